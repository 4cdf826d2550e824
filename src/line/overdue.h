/*
 * The reads that went unanswered lately. The ledger lets a debt lapse once a meter that answers in
 * order would have paid it; this list trusts no order, and keeps each for the whole horizon.
 */
#pragma once

#include "line/frame.h"

/* Beyond this many different reads, the one that would end first is forgotten. */
enum { OVERDUE_READS_MAX = 256 };

typedef struct {
    uint8_t address;
    bool is_outdated; /* the meter has been written to since */
    Function function;
    uint16_t start, count, reply_words;
    int64_t until_us;
} OverdueRead;

/* Starts zeroed. */
typedef struct {
    size_t count;
    OverdueRead reads[OVERDUE_READS_MAX];
} Overdue;

void overdue_note_unanswered(Overdue *overdue, const Query *read, int64_t until_us);
void overdue_note_write(Overdue *overdue, uint8_t address);
/* Whether a frame that fits `read` may as well be the answer to another question. */
bool overdue_contests(const Overdue *overdue, const Query *read, const Frame *frame,
                      int64_t now_us);
