#include "mqtt/link/replay.h"

#include <inttypes.h>
#include <string.h>

#include "base/log.h"
#include "mqtt/link/alarm.h"
#include "mqtt/link/client.h"

/* Leaves room in the link's window, so that a live reading never queues behind the backlog. */
enum { REPLAY_WINDOW = CLIENT_WINDOW_MAX * 3 / 4 };

/* A broker that has just started keeps nothing for subscribers that are not back yet. */
#define HEAD_START_US (3 * US_PER_S)
#define RETRY_US (10 * US_PER_S)

struct Replay {
    Link *link;
    Spool *spool;
    const char *root;
    Alarm alarm; /* set while it pauses */
    bool was_connected;
    SpoolBatch batch;
    Receipt receipts[SPOOL_BATCH_MAX];
    size_t sent;      /* of the batch: handed to the link, or accepted earlier */
    size_t delivered; /* of the batch: accepted, with all before them */
    uint64_t total;   /* delivered since the spool was last empty */
    bool ends_outage; /* the spool held something when the link came, or was refused */
    bool is_refused;  /* since it was last empty */
};

static void resume(void *context)
{
    replay_advance(context);
}

Replay *replay_new(sd_event *loop, Link *link, Spool *spool, const char *root)
{
    Replay *replay = memory_new(1, sizeof *replay);
    replay->link = link;
    replay->spool = spool;
    replay->root = root;
    alarm_init(&replay->alarm, loop, resume, replay);
    return replay;
}

static void count_delivered(Replay *replay)
{
    while (replay->delivered < replay->sent &&
           replay->receipts[replay->delivered].delivery == DELIVERY_ACCEPTED)
        replay->delivered++;
}

static void end_batch(Replay *replay)
{
    count_delivered(replay);
    for (size_t i = 0; i < replay->batch.count; i++) {
        link_withdraw(replay->link, &replay->receipts[i]);
        replay->receipts[i] = (Receipt){0};
    }
    spool_settle(replay->spool, &replay->batch, replay->delivered);
    replay->total += replay->delivered;
    replay->sent = replay->delivered = 0;
    if (spool_stats(replay->spool).depth > 0)
        return;
    if (replay->ends_outage)
        log_info(NULL, "the backlog is delivered: %" PRIu64 " readings", replay->total);
    replay->ends_outage = replay->is_refused = false;
    replay->total = 0;
}

void replay_free(Replay *replay)
{
    if (!replay)
        return;
    end_batch(replay);
    alarm_release(&replay->alarm);
    free(replay);
}

static void pause_for(Replay *replay, int64_t pause_us)
{
    alarm_set(&replay->alarm, clock_monotonic_us() + pause_us);
}

static void follow_connection(Replay *replay)
{
    const bool is_connected = link_is_connected(replay->link);
    if (is_connected == replay->was_connected)
        return;
    replay->was_connected = is_connected;
    end_batch(replay);
    alarm_set(&replay->alarm, TIME_NEVER);
    if (is_connected && spool_stats(replay->spool).depth > 0) {
        replay->ends_outage = true;
        pause_for(replay, HEAD_START_US);
    }
}

static void fill_window(Replay *replay)
{
    while (replay->sent < replay->batch.count && replay->sent - replay->delivered < REPLAY_WINDOW &&
           link_has_room(replay->link)) {
        const SpoolEntry *entry = replay->batch.entries[replay->sent];
        Receipt *receipt = &replay->receipts[replay->sent++];
        AUTO(free) char *topic = memory_format("%s/%s", replay->root, entry->topic);
        const Message message = {
            .topic = topic, .payload = entry->payload, .size = strlen(entry->payload)};
        if (receipt->delivery == DELIVERY_NONE || receipt->delivery == DELIVERY_REFUSED)
            link_publish_tracked(replay->link, &message, receipt);
    }
}

static bool start_batch(Replay *replay)
{
    if (!spool_may_hold_any(replay->spool) || !link_has_room(replay->link))
        return false;
    spool_peek(replay->spool, &replay->batch);
    if (replay->batch.count == 0)
        pause_for(replay, RETRY_US); /* the file cannot be read for now */
    return replay->batch.count > 0;
}

/* The link names only the first topic that is refused, which may be one that matters less. */
static void wait_after_refusal(Replay *replay)
{
    if (!replay->is_refused)
        log_error(NULL, "the backlog waits in the spool until the broker allows %s/%s",
                  replay->root, replay->batch.entries[replay->delivered]->topic);
    replay->ends_outage = replay->is_refused = true;
    replay->sent = replay->delivered;
    pause_for(replay, RETRY_US);
}

void replay_advance(Replay *replay)
{
    follow_connection(replay);
    if (!replay->was_connected || replay->alarm.due_us != TIME_NEVER)
        return;
    do {
        count_delivered(replay);
        if (replay->batch.count > 0 && replay->delivered == replay->batch.count)
            end_batch(replay);
        if (replay->batch.count == 0 && !start_batch(replay))
            return;
        fill_window(replay);
        /* After a refusal, those behind it may have been accepted already. */
    } while (replay->delivered < replay->sent &&
             replay->receipts[replay->delivered].delivery == DELIVERY_ACCEPTED);

    if (replay->receipts[replay->delivered].delivery == DELIVERY_REFUSED)
        wait_after_refusal(replay);
}
