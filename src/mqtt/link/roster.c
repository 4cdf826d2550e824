#include "mqtt/link/roster.h"

#include <string.h>

#include "base/memory.h"

static Sender *sender_new(const char *meter_topic)
{
    Sender *sender = memory_new(1, sizeof *sender);
    sender->topic = memory_copy_text(meter_topic);
    sender->state_topic = memory_format("%s/state", meter_topic);
    sender->backlog_topic = memory_format("%s/backlog", meter_topic);
    sender->history_topic = memory_format("%s/history", meter_topic);
    return sender;
}

static void sender_free(Sender *sender)
{
    free(sender->topic);
    free(sender->state_topic);
    free(sender->backlog_topic);
    free(sender->history_topic);
    free(sender->newest_state);
    free(sender->cursor);
    free(sender->name);
    free(sender);
}

Sender *roster_find(Roster *roster, const char *meter_topic)
{
    size_t low = 0;
    for (size_t high = roster->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const int order = strcmp(meter_topic, roster->senders[middle]->topic);
        if (order == 0)
            return roster->senders[middle];
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    roster->senders = memory_resize(roster->senders, roster->count + 1, sizeof(Sender *));
    memmove(roster->senders + low + 1, roster->senders + low,
            (roster->count++ - low) * sizeof(Sender *));
    return roster->senders[low] = sender_new(meter_topic);
}

void roster_release(Roster *roster)
{
    for (size_t i = 0; i < roster->count; i++)
        sender_free(roster->senders[i]);
    free(roster->senders);
}
