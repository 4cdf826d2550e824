#include "bus/mailbox.h"

#include <stdio.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* Room above the readings, for the rarer events that no later one makes up for. */
enum { EVENTS_MAX = MAILBOX_READINGS_MAX + 1024 };

void mailbox_init(Mailbox *mailbox, size_t meter_count, size_t commands_max)
{
    *mailbox = (Mailbox){
        .commands = queue_new(commands_max),
        .events = queue_new(EVENTS_MAX + commands_max),
        .cancel_fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC),
        .stop_by_us = TIME_NEVER,
        .back_by_us = TIME_NEVER,
        .stats = {.started_us = clock_monotonic_us()},
        .meter_stats = memory_new(meter_count, sizeof(MeterStats)),
        .is_offline = memory_new(meter_count, sizeof(bool)),
    };
    if (mailbox->cancel_fd < 0) {
        perror("timerfd_create");
        abort();
    }
    pthread_mutex_init(&mailbox->lock, NULL);
}

void mailbox_clear(Mailbox *mailbox)
{
    for (Command *command; (command = queue_pop(mailbox->commands));)
        command_free(command);
    for (Event *event; (event = queue_pop(mailbox->events));)
        event_free(event);
    queue_free(mailbox->commands);
    queue_free(mailbox->events);
    close(mailbox->cancel_fd);
    pthread_mutex_destroy(&mailbox->lock);
    free(mailbox->meter_stats);
    free(mailbox->is_offline);
}

static size_t limit_for(const Event *event)
{
    if (event->kind == EVENT_RESULT && !event->command->automatic)
        return SIZE_MAX;
    return event->kind == EVENT_READING ? MAILBOX_READINGS_MAX : EVENTS_MAX;
}

void mailbox_post(void *context, Event *event)
{
    Mailbox *mailbox = context;
    pthread_mutex_lock(&mailbox->lock);
    /* Before the owner can know of it, so that "online" is never followed by a refusal. */
    if (event->kind == EVENT_ONLINE)
        mailbox->is_offline[event->meter->index] = false;
    const bool fits = queue_length(mailbox->events) < limit_for(event);
    mailbox->stats.dropped_events += !fits;
    pthread_mutex_unlock(&mailbox->lock);

    if (!fits || !queue_push(mailbox->events, event))
        event_free(event);
}
