#include "mqtt/link/senders.h"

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

Sender *senders_find(Senders *senders, const char *meter_topic)
{
    size_t low = 0;
    for (size_t high = senders->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const int order = strcmp(meter_topic, senders->items[middle]->topic);
        if (order == 0)
            return senders->items[middle];
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    senders->items = memory_resize(senders->items, senders->count + 1, sizeof(Sender *));
    memmove(senders->items + low + 1, senders->items + low,
            (senders->count++ - low) * sizeof(Sender *));
    return senders->items[low] = sender_new(meter_topic);
}

void senders_release(Senders *senders)
{
    for (size_t i = 0; i < senders->count; i++)
        sender_free(senders->items[i]);
    free(senders->items);
}
