/* Divides a bus among the kinds of work: commands, then polls, then the rest, each with a floor. */
#pragma once

#include "meter/meter.h"

typedef struct {
    int64_t rested_us[WORK_COUNT]; /* from when each may go before a poll again */
    Work last;
} Shares;

/* What is waiting for the bus. */
typedef struct {
    int64_t due_us[WORK_COUNT];
    int64_t probe_cost_us; /* of the probe that is due */
} Demand;

/* The work whose turn it is; or WORK_COUNT, and when to ask again. */
Work shares_choose(const Shares *shares, const Demand *demand, int64_t now_us, int64_t *wake_us);
void shares_charge(Shares *shares, Work work, int64_t cost_us, int64_t now_us);
