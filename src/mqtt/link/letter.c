#include "mqtt/link/letter.h"

#include <string.h>

#include "base/memory.h"

/* The letter is zeroed, so skipping one byte terminates the copy. */
static const char *place(char **space, const void *data, size_t size)
{
    char *copy = *space;
    if (size > 0)
        memcpy(copy, data, size);
    *space += size + 1;
    return copy;
}

Letter *letter_new(const Message *message)
{
    const size_t topic_size = strlen(message->topic);
    const size_t response_size = message->response_topic ? strlen(message->response_topic) : 0;
    const size_t bytes =
        sizeof(Letter) + topic_size + message->size + response_size + message->correlation_size + 4;
    Letter *letter = memory_new(1, bytes);
    letter->bytes = bytes;
    letter->message = *message;

    char *space = letter->text;
    Message *copy = &letter->message;
    copy->topic = place(&space, message->topic, topic_size);
    copy->payload = place(&space, message->payload, message->size);
    if (message->response_topic)
        copy->response_topic = place(&space, message->response_topic, response_size);
    if (message->correlation)
        copy->correlation = place(&space, message->correlation, message->correlation_size);
    return letter;
}

Letter *letters_take_first(Letters *letters)
{
    Letter *first = TAILQ_FIRST(letters);
    if (first)
        TAILQ_REMOVE(letters, first, chain);
    return first;
}

void letters_clear(Letters *letters)
{
    for (Letter *letter; (letter = letters_take_first(letters));)
        free(letter);
}
