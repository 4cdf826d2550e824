#include "mqtt/link/courier.h"

#include <string.h>

#include "mqtt/link/alarm.h"
#include "mqtt/link/replay.h"
#include "mqtt/link/senders.h"

/* How long a reading waits for the broker, and a cursor for the disk. */
#define PATIENCE_US US_PER_S
#define DISK_RETRY_US (5 * US_PER_S)

/* A reading or a record that is neither delivered nor spooled yet. */
typedef struct Parcel {
    STAILQ_ENTRY(Parcel) chain;
    Sender *sender;
    bool is_reading;
    char *payload; /* NULL for a cursor alone */
    char *cursor;
    int64_t due_us;
    Receipt receipt;
} Parcel;

struct Courier {
    Link *link;
    Store *store;
    Spool *spool;
    Replay *replay;
    Senders senders;
    STAILQ_HEAD(, Parcel) parcels; /* oldest first */
    Alarm alarm;
    int64_t save_due_us;
    bool was_connected;
    bool holds_records; /* some parcels wait to be spooled, not to be acknowledged */
};

static void replace_text(char **text, const char *fresh)
{
    free(*text);
    *text = memory_copy_text(fresh);
}

static void set_alarm(Courier *courier)
{
    const Parcel *oldest = STAILQ_FIRST(&courier->parcels);
    alarm_set(&courier->alarm,
              time_earlier(courier->save_due_us, oldest ? oldest->due_us : TIME_NEVER));
}

static bool is_delivered(const Parcel *parcel)
{
    return !parcel->payload || parcel->receipt.delivery == DELIVERY_ACCEPTED;
}

static void retire_oldest(Courier *courier)
{
    Parcel *parcel = STAILQ_FIRST(&courier->parcels);
    STAILQ_REMOVE_HEAD(&courier->parcels, chain);
    if (parcel->cursor) {
        replace_text(&parcel->sender->cursor, parcel->cursor);
        courier->save_due_us = time_earlier(courier->save_due_us, parcel->due_us);
    }
    free(parcel->payload);
    free(parcel->cursor);
    free(parcel);
}

static void retire_delivered(Courier *courier)
{
    while (!STAILQ_EMPTY(&courier->parcels) && is_delivered(STAILQ_FIRST(&courier->parcels)))
        retire_oldest(courier);
}

/* All of them, since a younger record that stayed with the link would overtake a spooled one. */
static void spool_parcels(Courier *courier)
{
    for (Parcel *parcel; (parcel = STAILQ_FIRST(&courier->parcels)); retire_oldest(courier)) {
        if (is_delivered(parcel))
            continue;
        link_withdraw(courier->link, &parcel->receipt);
        const Sender *sender = parcel->sender;
        spool_add(courier->spool,
                  parcel->is_reading ? sender->backlog_topic : sender->history_topic,
                  parcel->payload);
    }
    courier->holds_records = false;
}

static bool save_cursors(Courier *courier)
{
    for (size_t i = 0; i < courier->senders.count; i++) {
        Sender *sender = courier->senders.items[i];
        if (sender->cursor)
            store_stage(courier->store, FACT_CURSOR, sender->name, sender->cursor);
        replace_text(&sender->cursor, NULL);
    }
    return store_save(courier->store);
}

/* The spool first: a cursor must never be on the disk before the records that it has passed. */
static void save(Courier *courier)
{
    const bool is_saved = spool_save(courier->spool) && save_cursors(courier);
    courier->save_due_us = is_saved ? TIME_NEVER : clock_monotonic_us() + DISK_RETRY_US;
    replay_advance(courier->replay);
    set_alarm(courier);
}

void courier_flush(Courier *courier)
{
    spool_parcels(courier);
    save(courier);
}

static void on_alarm(void *context)
{
    Courier *courier = context;
    const Parcel *oldest = STAILQ_FIRST(&courier->parcels);
    if (oldest && oldest->due_us <= clock_monotonic_us())
        spool_parcels(courier);
    save(courier);
}

/* A record takes its turn behind the spool, which may hold older ones, and behind those held. */
static bool must_hold_record(Courier *courier)
{
    courier->holds_records |= spool_stats(courier->spool).depth > 0;
    return courier->holds_records;
}

static void dispatch(Courier *courier, Parcel *parcel)
{
    Sender *sender = parcel->sender;
    if (!parcel->payload || (!parcel->is_reading && must_hold_record(courier)))
        return;
    const Message message = {
        .topic = parcel->is_reading ? sender->state_topic : sender->history_topic,
        .payload = parcel->payload,
        .size = strlen(parcel->payload),
        .retained = parcel->is_reading,
    };
    link_publish_tracked(courier->link, &message, &parcel->receipt);
    if (parcel->is_reading)
        sender->is_state_sent = link_is_connected(courier->link);
}

/* No parcel that is left has been sent before, so none can take a `state` back in time. */
static void catch_up(Courier *courier)
{
    for (size_t i = 0; i < courier->senders.count; i++)
        courier->senders.items[i]->is_state_sent = false;
    for (Parcel *parcel = STAILQ_FIRST(&courier->parcels); parcel;
         parcel = STAILQ_NEXT(parcel, chain))
        dispatch(courier, parcel);
    for (size_t i = 0; i < courier->senders.count; i++) {
        const Sender *sender = courier->senders.items[i];
        if (sender->newest_state && !sender->is_state_sent)
            link_publish(courier->link, &(Message){.topic = sender->state_topic,
                                                   .payload = sender->newest_state,
                                                   .size = strlen(sender->newest_state),
                                                   .retained = true});
    }
}

static void on_link_changed(void *context)
{
    Courier *courier = context;
    const bool was_connected = courier->was_connected;
    courier->was_connected = link_is_connected(courier->link);
    if (courier->was_connected && !was_connected)
        catch_up(courier);
    if (was_connected && !courier->was_connected)
        courier_flush(courier);
    retire_delivered(courier);
    replay_advance(courier->replay);
    set_alarm(courier);
}

Courier *courier_new(sd_event *loop, Link *link, Store *store, int64_t spool_max_bytes)
{
    Courier *courier = memory_new(1, sizeof *courier);
    courier->link = link;
    courier->store = store;
    courier->spool = spool_open(store_folder(store), spool_max_bytes);
    courier->replay = replay_new(loop, link, courier->spool);
    courier->save_due_us = TIME_NEVER;
    courier->was_connected = link_is_connected(link);
    STAILQ_INIT(&courier->parcels);
    alarm_init(&courier->alarm, loop, on_alarm, courier);
    link_observe(link, on_link_changed, courier);
    return courier;
}

void courier_free(Courier *courier)
{
    if (!courier)
        return;
    link_observe(courier->link, NULL, NULL);
    courier_flush(courier);
    replay_free(courier->replay);
    spool_close(courier->spool);
    alarm_release(&courier->alarm);
    senders_release(&courier->senders);
    free(courier);
}

void courier_set_limit(Courier *courier, int64_t spool_max_bytes)
{
    spool_set_limit(courier->spool, spool_max_bytes);
}

static void send_parcel(Courier *courier, const Parcel *contents)
{
    Parcel *parcel = memory_copy(contents, sizeof *parcel);
    parcel->due_us = clock_monotonic_us() + PATIENCE_US;
    STAILQ_INSERT_TAIL(&courier->parcels, parcel, chain);
    dispatch(courier, parcel);
    retire_delivered(courier);
    set_alarm(courier);
}

void courier_send_reading(Courier *courier, const char *meter_topic, const char *payload)
{
    Sender *sender = senders_find(&courier->senders, meter_topic);
    send_parcel(
        courier,
        &(Parcel){.sender = sender, .is_reading = true, .payload = memory_copy_text(payload)});
    replace_text(&sender->newest_state, payload);
}

void courier_send_record(Courier *courier, const char *meter_topic, const char *payload,
                         const char *meter_name, const char *cursor)
{
    Sender *sender = senders_find(&courier->senders, meter_topic);
    if (cursor)
        replace_text(&sender->name, meter_name);
    send_parcel(courier, &(Parcel){.sender = sender,
                                   .payload = memory_copy_text(payload),
                                   .cursor = memory_copy_text(cursor)});
}

void courier_forget_meter(Courier *courier, const char *meter_topic)
{
    Sender *sender = senders_find(&courier->senders, meter_topic);
    if (!sender->newest_state)
        return;
    courier_flush(courier);
    replace_text(&sender->newest_state, NULL);
}

SpoolStats courier_stats(const Courier *courier)
{
    return spool_stats(courier->spool);
}
