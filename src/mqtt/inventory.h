/*
 * Remembers, across restarts, which retained topics may be at the broker, and clears those that the
 * configuration no longer has. The lists follow from the configuration alone, so the disk is
 * written only when that changes, and before any of their topics is published.
 */
#pragma once

#include "mqtt/link/link.h"
#include "store/store.h"

typedef struct Inventory Inventory;

/* Whether an earlier run has left topics under an owner's name, and of which flavour. */
typedef enum { HERITAGE_NONE, HERITAGE_SAME, HERITAGE_OTHER } Heritage;

/* An inventory serves one configuration: give it every list, then commit. */
Inventory *inventory_new(sd_event *loop, Store *store, Link *link);
void inventory_free(Inventory *inventory);

/* `owner` is a part of each of the list's topics, and is borrowed until its end. */
void inventory_begin_list(Inventory *inventory, const char *owner);
void inventory_add(Inventory *inventory, const char *format, ...) PRINTF_LIKE(2);
/* `flavour` is one word, such as a model. */
Heritage inventory_end_list(Inventory *inventory, const char *flavour);
void inventory_commit(Inventory *inventory);

/* Clears stale topics while the link has room, and forgets them once the broker has answered. */
void inventory_sweep(Inventory *inventory);
/* After a lost connection. */
void inventory_restart_sweep(Inventory *inventory);
