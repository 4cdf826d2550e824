/* Delivers what must not be lost: over the link if it can, through the spool if it cannot. */
#pragma once

#include "mqtt/link/link.h"
#include "store/store.h"

typedef struct Courier Courier;

typedef struct {
    uint64_t depth;
    uint64_t dropped;
} SpoolStats;

/* It hears from the link by itself, and replays the spool whenever it can. */
Courier *courier_new(sd_event *loop, Link *link, Store *store, int64_t spool_max_bytes);
/* Spools all that is not acknowledged. After link_close, before link_free. */
void courier_free(Courier *courier);
void courier_set_limit(Courier *courier, int64_t spool_max_bytes);

/* `meter_topic` is "<prefix>/<gateway>/<meter>". Goes to its `state` now or its `backlog` later. */
void courier_send_reading(Courier *courier, const char *meter_topic, const char *payload);

/*
 * Goes to `history`, in order. Once it is delivered or spooled, `cursor` (unless NULL) becomes the
 * FACT_CURSOR of `meter_name`. With no payload, only the cursor is kept, in its turn.
 */
void courier_send_record(Courier *courier, const char *meter_topic, const char *payload,
                         const char *meter_name, const char *cursor);

SpoolStats courier_stats(const Courier *courier);
