/* Notices, from the meters' real response times, that a bus is asked for more than it can carry. */
#pragma once

#include "config/config.h"

typedef struct {
    int64_t poll_us;     /* the time of one poll, the meter's delays left out */
    int64_t requests;    /* in one poll */
    int64_t response_us; /* a moving average */
} PollCost;

typedef struct {
    const BusConfig *bus;
    PollCost *costs;
    bool is_reported;
} Overload;

void overload_init(Overload *overload, const BusConfig *bus);
void overload_clear(Overload *overload);

/* Logs a warning, once, when the polls add up to more than the whole bus. */
void overload_note_response(Overload *overload, const MeterConfig *meter, int64_t response_us);
