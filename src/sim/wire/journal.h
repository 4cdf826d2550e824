/* The most recent exchanges, for tests to look at. */
#pragma once

#include "sim/wire/frame.h"

enum { JOURNAL_CAPACITY = 16384 };

#define NO_TIME INT64_C(-1)

typedef struct {
    int64_t time_us;
    int64_t silence_us;   /* or NO_TIME */
    int64_t reply_end_us; /* or NO_TIME */
    bool replying;
    const char *meter; /* NULL when nobody was addressed */
    const char *fault; /* NULL without one */
    Frame request;
    Frame reply;
    Answer answer; /* as the meter gave it, before any fault */
} Exchange;

typedef struct {
    size_t count; /* ever; exchanges are numbered from 0 */
    Exchange *ring[JOURNAL_CAPACITY];
} Journal;

/* A copy of `exchange` joins the journal; returns its number. */
size_t journal_add(Journal *journal, const Exchange *exchange);
size_t journal_oldest(const Journal *journal);
/* NULL when it is forgotten or yet to come. */
Exchange *journal_find(const Journal *journal, size_t number);
void journal_clear(Journal *journal);
