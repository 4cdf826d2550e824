/* Delivers what must not be lost: over the link if it can, through the spool if it cannot. */
#pragma once

#include "mqtt/link/link.h"
#include "store/spool.h"
#include "store/store.h"

typedef struct Courier Courier;

/* It hears from the link by itself, and replays the spool whenever it can. */
Courier *courier_new(sd_event *loop, Link *link, Store *store, int64_t spool_max_bytes);
/* Spools all that is not acknowledged. After link_close, before link_free. */
void courier_free(Courier *courier);
void courier_set_limit(Courier *courier, int64_t spool_max_bytes);

/*
 * `meter_topic` is "<prefix>/<gateway>/<meter>". Goes to its `state` now or its `backlog` later;
 * the newest goes to `state` again after a reconnect.
 */
void courier_send_reading(Courier *courier, const char *meter_topic, const char *payload);

/*
 * Goes to `history`, in order. Once it is delivered or spooled, `cursor` (unless NULL) becomes the
 * FACT_CURSOR of `meter_name`. With no payload, only the cursor is kept, in its turn.
 */
void courier_send_record(Courier *courier, const char *meter_topic, const char *payload,
                         const char *meter_name, const char *cursor);

/* Spools what is not acknowledged and saves the cursors now, instead of within a second. */
void courier_flush(Courier *courier);
/* For a meter that is gone: nothing more goes to its `state`. Its backlog is still delivered. */
void courier_forget_meter(Courier *courier, const char *meter_topic);

SpoolStats courier_stats(const Courier *courier);
