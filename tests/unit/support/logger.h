/* A modelled AS-W log in simulated time, with a History that reads it and a listener. */
#pragma once

#include "meter/history/history.h"

enum { LOGGER_RECORDS_MAX = 20000, LOGGER_RESULTS_MAX = 16 };

typedef enum { LOG_NEWEST_FIRST, LOG_OLDEST_FIRST, LOG_RING, LOG_ORDER_COUNT } LogOrder;
typedef enum { UNUSED_ZEROS, UNUSED_ONES, UNUSED_REFUSED, UNUSED_KIND_COUNT } UnusedKind;

/* Records are numbered from 0 as they are written, and carry their number as their total. */
typedef struct {
    size_t count;
    int32_t numbers[LOGGER_RECORDS_MAX];
    int64_t utc_s[LOGGER_RECORDS_MAX];
} Heard;

typedef struct {
    Config *config;
    const MeterConfig *meter;
    Image *image;
    History *history;

    LogOrder order;
    UnusedKind unused;
    int32_t capacity;
    int32_t first,
        written;     /* `first` is the number of the first record since the log was cleared */
    int32_t damaged; /* the number of a record whose date is impossible, or -1 */
    int32_t flow;    /* what the actual total gains with each record */
    int32_t preset;  /* the number of the record at which it was set to 0 */
    int64_t times_s[LOGGER_RECORDS_MAX];
    int64_t clock_s, step_s; /* the next record's time, and the step after it */
    uint8_t exception;       /* if set, the answer to every read */

    int64_t now_us;
    uint32_t reads;
    Heard followed, fetched;
    char cursor[CURSOR_SIZE];
    size_t result_count;
    ResultCode results[LOGGER_RESULTS_MAX];
    uint32_t result_records;
    uint32_t estimate; /* what the first record of the last fetch named */
} Logger;

/* An empty log whose records come hourly from 2026-01-01 00:00 on the meter's clock. */
Logger *logger_new(LogOrder order, int32_t capacity, const char *zone);
void logger_free(Logger *logger);
DEFINE_AUTO(Logger, logger_free)

void logger_set_interval(Logger *logger, uint16_t minutes);
void logger_add(Logger *logger, int32_t count);
/* The number of the oldest record that the meter still holds. */
int32_t logger_oldest(const Logger *logger);

/* Starts the gateway's side, or starts it again, from the last cursor heard. */
void logger_start(Logger *logger, HistoryMode mode);
void logger_fetch(Logger *logger, int64_t since_utc_s, int64_t until_utc_s);
/* One read, when it is due. */
void logger_step(Logger *logger);
/* At least one read, then all that are due at once. Returns how many. */
uint32_t logger_settle(Logger *logger);

/* Just the records from `first` up to but not including `end`, in order. */
void assert_heard(const Heard *heard, int32_t first, int32_t end);
