/* An AS meter's history: records of 22 words, in one of the orders that its manual leaves open. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "sim/meters/pipe.h"

enum { RECORD_WORDS = 22 };

typedef enum { ORDER_NEWEST_FIRST, ORDER_OLDEST_FIRST, ORDER_RING } LogbookOrder;

/* What the meter knows when it writes a record. */
typedef struct {
    Pipe pipe;
    int64_t local_s;
    uint16_t error_word;
    bool shows_compensated; /* which total the display has */
} Moment;

typedef struct {
    uint16_t words[RECORD_WORDS];
    int64_t local_s;
} Record;

typedef struct {
    size_t capacity;
    double steps_per_m3; /* 10, or 1 from 100A */
    LogbookOrder order;
    uint16_t unused_word;
    bool automatic;   /* a record is added whenever the clock passes a whole interval */
    int64_t looked_s; /* when that was last checked */
    size_t written;
    Pipe last; /* as of the newest record */
    Record records[];
} Logbook;

/* A field of a record in engineering units. */
typedef struct {
    const char *name;
    double value;
    int decimals;
} RecordField;

/* Release it with free(). */
Logbook *logbook_new(size_t capacity, double steps_per_m3);
void logbook_add(Logbook *logbook, const Moment *moment);
/* Replaces all records by `count` that lead up to `newest`. */
void logbook_fill(Logbook *logbook, const Moment *newest, size_t count, int64_t step_s);

size_t logbook_length(const Logbook *logbook);
/* `age_rank` is 0 for the oldest record kept. Slots count from 0 as well. */
const Record *logbook_record(const Logbook *logbook, size_t age_rank);
size_t logbook_slot(const Logbook *logbook, size_t age_rank);
uint16_t logbook_word(const Logbook *logbook, size_t slot, size_t word);

/* False past the last field. */
bool logbook_field(const Logbook *logbook, const Record *record, size_t index, RecordField *field);
