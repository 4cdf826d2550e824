#include "mqtt/link/outbox.h"

#include <search.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"

/* Refusals count as over when there has been none for this long. */
#define REFUSAL_MEMORY_US (10 * US_PER_MIN)

void outbox_init(Outbox *outbox)
{
    *outbox = (Outbox){0};
    TAILQ_INIT(&outbox->waiting);
    TAILQ_INIT(&outbox->sent);
}

void outbox_release(Outbox *outbox)
{
    outbox_reset(outbox, false);
    letters_clear(&outbox->waiting);
}

static int compare_topics(const void *a, const void *b)
{
    return strcmp(((const Letter *)a)->message.topic, ((const Letter *)b)->message.topic);
}

static bool is_newest_retained(const Outbox *outbox, const Letter *letter)
{
    Letter *const *found = tfind(letter, &outbox->newest_retained, compare_topics);
    return found && *found == letter;
}

static void unlink_letter(Outbox *outbox, Letter *letter)
{
    if (letter->is_sent) {
        TAILQ_REMOVE(&outbox->sent, letter, chain);
        return;
    }
    TAILQ_REMOVE(&outbox->waiting, letter, chain);
    outbox->waiting_count--;
    if (is_newest_retained(outbox, letter))
        tdelete(letter, &outbox->newest_retained, compare_topics);
}

static void settle(Outbox *outbox, Letter *letter, Delivery delivery)
{
    unlink_letter(outbox, letter);
    if (letter->receipt)
        *letter->receipt = (Receipt){.delivery = delivery};
    if (letter->outlasts_connection)
        outbox->lasting_bytes -= letter->bytes;
    free(letter);
}

static void note_retained(Outbox *outbox, Letter *letter)
{
    Letter **slot = tsearch(letter, &outbox->newest_retained, compare_topics);
    if (!slot || *slot == letter)
        return;
    Letter *older = *slot;
    *slot = letter;
    if (outbox_is_long(outbox) && !older->receipt)
        settle(outbox, older, DELIVERY_NONE);
}

static void keep_limit(Outbox *outbox)
{
    if (outbox->lasting_bytes < OUTBOX_LASTING_MAX_BYTES / 2)
        outbox->is_dropping = false;
    Letter *next = TAILQ_FIRST(&outbox->waiting);
    while (next && outbox->lasting_bytes > OUTBOX_LASTING_MAX_BYTES) {
        Letter *letter = next;
        next = TAILQ_NEXT(letter, chain);
        if (!letter->outlasts_connection)
            continue;
        if (!outbox->is_dropping)
            log_warning(NULL, "too many results wait for the broker; the oldest are dropped");
        outbox->is_dropping = true;
        settle(outbox, letter, DELIVERY_NONE);
    }
}

void outbox_add(Outbox *outbox, const Message *message, Receipt *receipt)
{
    Letter *letter = letter_new(message);
    TAILQ_INSERT_TAIL(&outbox->waiting, letter, chain);
    outbox->waiting_count++;
    letter->receipt = receipt;
    if (receipt)
        *receipt = (Receipt){DELIVERY_PENDING, letter};
    if (message->retained) {
        note_retained(outbox, letter);
    } else if (!receipt) {
        letter->outlasts_connection = true;
        outbox->lasting_bytes += letter->bytes;
        keep_limit(outbox);
    }
}

static void put_first(Outbox *outbox, Letter *letter)
{
    letter->is_sent = false;
    TAILQ_INSERT_HEAD(&outbox->waiting, letter, chain);
    outbox->waiting_count++;
}

void outbox_add_first(Outbox *outbox, const Message *message)
{
    put_first(outbox, letter_new(message));
}

void outbox_withdraw(Outbox *outbox, Receipt *receipt)
{
    Letter *letter = receipt->letter;
    if (!letter)
        return;
    *receipt = (Receipt){.delivery = DELIVERY_NONE};
    letter->receipt = NULL;
    if (!letter->is_sent && !is_newest_retained(outbox, letter))
        settle(outbox, letter, DELIVERY_NONE);
}

Letter *outbox_next(const Outbox *outbox)
{
    return TAILQ_FIRST(&outbox->waiting);
}

void outbox_mark_sent(Outbox *outbox, Letter *letter)
{
    unlink_letter(outbox, letter);
    letter->is_sent = true;
    TAILQ_INSERT_TAIL(&outbox->sent, letter, chain);
}

void outbox_answer(Outbox *outbox, Letter *letter, const char *refusal, int64_t now_us)
{
    if (refusal) {
        if (!outbox->is_refused)
            log_error(NULL, "the broker refuses our message on %s: %s", letter->message.topic,
                      refusal);
        outbox->is_refused = true;
        outbox->refused_us = now_us;
    } else if (outbox->is_refused && now_us - outbox->refused_us > REFUSAL_MEMORY_US) {
        log_info(NULL, "the broker no longer refuses our messages");
        outbox->is_refused = false;
    }
    settle(outbox, letter, refusal ? DELIVERY_REFUSED : DELIVERY_ACCEPTED);
}

void outbox_reset(Outbox *outbox, bool send_again)
{
    for (Letter *letter; (letter = TAILQ_LAST(&outbox->sent, Letters));) {
        /* Only once, since some brokers hang up on a message that they forbid. */
        if (send_again && !letter->is_repeat) {
            letter->is_repeat = true;
            unlink_letter(outbox, letter);
            put_first(outbox, letter);
        } else {
            settle(outbox, letter, DELIVERY_NONE);
        }
    }
    for (Letter *next = TAILQ_FIRST(&outbox->waiting); next;) {
        Letter *letter = next;
        next = TAILQ_NEXT(letter, chain);
        if (!letter->outlasts_connection)
            settle(outbox, letter, DELIVERY_NONE);
    }
}

bool outbox_is_long(const Outbox *outbox)
{
    return outbox->waiting_count >= OUTBOX_LONG;
}

bool outbox_is_empty(const Outbox *outbox)
{
    return TAILQ_EMPTY(&outbox->waiting) && TAILQ_EMPTY(&outbox->sent);
}

static bool has_untracked(const Letters *letters)
{
    const Letter *letter = TAILQ_FIRST(letters);
    while (letter && letter->receipt)
        letter = TAILQ_NEXT(letter, chain);
    return letter != NULL;
}

bool outbox_has_untracked(const Outbox *outbox)
{
    return has_untracked(&outbox->sent) || has_untracked(&outbox->waiting);
}
