/* All that a bus thread and its owner share. */
#pragma once

#include <pthread.h>

#include "base/queue.h"
#include "bus/stats.h"
#include "meter/event.h"

/* Events that may wait for the owner; past this, readings are dropped and counted. */
enum { MAILBOX_READINGS_MAX = 4096 };

typedef struct {
    Queue *commands;
    Queue *events;
    int cancel_fd; /* becomes readable at `stop_by_us` */

    pthread_mutex_t lock; /* guards the rest */
    int64_t stop_by_us;   /* TIME_NEVER until a stop is asked for */
    int64_t back_by_us;   /* the thread's promise to the watchdog */
    bool has_stopped;
    BusStats stats;
    MeterStats *meter_stats;
    bool *is_offline;
} Mailbox;

void mailbox_init(Mailbox *mailbox, size_t meter_count, size_t commands_max);
/* Drops what is still queued. */
void mailbox_clear(Mailbox *mailbox);

/* An EventSink whose context is the mailbox. The result of a user's command always fits. */
void mailbox_post(void *context, Event *event);
