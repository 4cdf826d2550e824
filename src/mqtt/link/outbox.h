/* What waits to be sent and what waits to be acknowledged, in order and bounded. No I/O. */
#pragma once

#include <stdint.h>

#include "mqtt/link/letter.h"

enum {
    /* From this length on the queue is long: a retained message replaces an older one. */
    OUTBOX_LONG = 64,
    /* Of the messages that wait for the next connection; past it the oldest are dropped. */
    OUTBOX_LASTING_MAX_BYTES = 4 * 1024 * 1024,
};

typedef struct {
    Letters waiting;
    Letters sent;
    size_t waiting_count;
    size_t lasting_bytes;
    void *newest_retained; /* a tsearch tree of waiting letters, by topic */
    bool is_dropping;
    bool is_refused;
    int64_t refused_us; /* the last time */
} Outbox;

void outbox_init(Outbox *outbox);
void outbox_release(Outbox *outbox);

/* `receipt` may be NULL. */
void outbox_add(Outbox *outbox, const Message *message, Receipt *receipt);
/* Ahead of all that waits. */
void outbox_add_first(Outbox *outbox, const Message *message);
/* If it is not sent yet it never will be, unless it is the newest retained one of its topic. */
void outbox_withdraw(Outbox *outbox, Receipt *receipt);

/* The letter to send next, or NULL. */
Letter *outbox_next(const Outbox *outbox);
void outbox_mark_sent(Outbox *outbox, Letter *letter);
/* Ends and frees a sent letter. `refusal` is the reason, or NULL if the broker took it. */
void outbox_answer(Outbox *outbox, Letter *letter, const char *refusal, int64_t now_us);

/* The connection is gone: only letters that are neither retained nor tracked wait on. With
 * `send_again`, those of them that were unacknowledged get a second chance. */
void outbox_reset(Outbox *outbox, bool send_again);

bool outbox_is_long(const Outbox *outbox);
bool outbox_is_empty(const Outbox *outbox);
/* Whether any letter has no receipt. */
bool outbox_has_untracked(const Outbox *outbox);
