/* How much of a bus its polls should take, worked out from the profiles. */
#pragma once

#include "config/config.h"

typedef enum { PACE_FASTEST, PACE_SLOWEST } Pace;

/* Standby, query, the meter's delay and reply, for all the requests of one poll. */
int64_t load_poll_us(const MeterConfig *meter, Pace pace);
/* The same for a meter that takes `response_us` to answer. */
int64_t load_poll_at_us(const MeterConfig *meter, int64_t response_us);
/* One poll of every meter: the shortest interval that they can all have. */
int64_t load_round_us(const BusConfig *bus, Pace pace);
/* 1.0 is a full bus. */
double load_share(const BusConfig *bus, Pace pace);
