/* All that the gateway retains under one configuration, published at the link's pace. */
#pragma once

#include "mqtt/link/courier.h"
#include "mqtt/view.h"

typedef struct Roster Roster;

Roster *roster_new(const Config *config);
void roster_free(Roster *roster);

/*
 * Takes what still holds from the previous configuration's roster. `courier` forgets
 * the last state of meters that are gone or of another model now.
 */
void roster_succeed(Roster *roster, Roster *old, Courier *courier);
/* Records its topics on the disk. From here on it publishes over `link`. */
void roster_attach(Roster *roster, sd_event *loop, Store *store, Link *link);
/* Before that link is freed. Only roster_succeed and roster_free may follow. */
void roster_detach(Roster *roster);

View *roster_view(const Roster *roster, const MeterConfig *meter);

/* On a new connection, everything becomes due. */
void roster_start_over(Roster *roster);
void roster_announce_again(Roster *roster);
/* Publishes what is due while the link has room. */
void roster_catch_up(Roster *roster);
/* Says that every meter is `offline`. */
void roster_sign_off(Roster *roster);
