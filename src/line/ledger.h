/*
 * The replies that meters may still owe. RTU has no transaction id, so this is what keeps a late
 * reply from being taken for another request's. docs/line.md states the rules and their limits.
 */
#pragma once

#include "line/frame.h"

/* How long after its time a reply may still come. */
#define LEDGER_HORIZON_US (30 * US_PER_S)
/* The longest wait, beyond the response time, for the reply that would follow a late one. */
#define LEDGER_LINGER_US (2 * US_PER_S)
/* A repeated request is a retry, and may take the earlier one's reply, only within this time. */
#define LEDGER_RETRY_US US_PER_S

/* Beyond this many, the oldest is forgotten. */
enum { LEDGER_DEBTS_MAX = 1024 };

typedef struct Debt Debt;

/* Starts zeroed. */
typedef struct {
    Debt *debts; /* oldest first */
    size_t count, capacity;
    bool is_open; /* the last debt is the query in progress */
} Ledger;

typedef enum {
    CREDIT_NONE,     /* nobody asked for this frame */
    CREDIT_ANSWER,   /* it answers the query in progress, or an earlier try of it */
    CREDIT_DOUBTFUL, /* it may answer that query, or an earlier one */
    CREDIT_LATE,     /* it answers an earlier query */
} Credit;

void ledger_clear(Ledger *ledger);

/* A query goes out. A reply in time is complete within `window_us`. */
void ledger_open(Ledger *ledger, const Query *query, int64_t window_us, int64_t now_us);
/* Books a sound frame. If it is doubtful, `linger_us` says how long silence takes to clear that. */
Credit ledger_credit(Ledger *ledger, const Frame *frame, int64_t now_us, int64_t *linger_us);
/* The wait is over. `spoilt`: the meter did reply, though not legibly. */
void ledger_close(Ledger *ledger, bool spoilt, int64_t now_us);
