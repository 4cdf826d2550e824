#include "bus/shares.h"

/*
 * What each kind of work may take from a bus that polls would fill. Those that last add up to less
 * than half. Idle time is free.
 */
static const struct {
    int64_t percent;
    int64_t burst_us;    /* bus time that it may take at once, on credit */
    int64_t patience_us; /* how long it first waits for idle time */
} floors[WORK_COUNT] = {
    [WORK_COMMAND] = {30, 1200 * US_PER_MS, 0},
    [WORK_POLL] = {100, 0, 0},
    [WORK_SETUP] = {100, 0, 0}, /* alternates with polls, and soon ends */
    [WORK_REFRESH] = {10, 0, US_PER_S},
    [WORK_PROBE] = {4, 0, 0},
    [WORK_HISTORY] = {5, 0, US_PER_S},
};

static int64_t entitled_us(const Shares *shares, const Demand *demand, Work work)
{
    if (demand->due_us[work] == TIME_NEVER)
        return TIME_NEVER;
    return time_later(shares->rested_us[work], demand->due_us[work] + floors[work].patience_us);
}

static Work choose_by_floor(const Shares *shares, const Demand *demand, int64_t now_us)
{
    /* Background work delays a poll by one exchange at most. */
    const bool poll_was_passed_over =
        demand->due_us[WORK_POLL] <= now_us && shares->last != WORK_POLL;
    for (Work work = 0; work < WORK_COUNT; work++) {
        const bool may_go = work == WORK_COMMAND || (work != WORK_POLL && !poll_was_passed_over);
        if (may_go && entitled_us(shares, demand, work) <= now_us)
            return work;
    }
    return WORK_COUNT;
}

Work shares_choose(const Shares *shares, const Demand *demand, int64_t now_us, int64_t *wake_us)
{
    const Work entitled = choose_by_floor(shares, demand, now_us);
    if (entitled != WORK_COUNT)
        return entitled;
    if (demand->due_us[WORK_POLL] <= now_us)
        return WORK_POLL;

    /* A probe takes a whole timeout, so idle time is free for it only if that fits. */
    const bool probe_fits = now_us + demand->probe_cost_us <= demand->due_us[WORK_POLL];
    *wake_us = TIME_NEVER;
    for (Work work = 0; work < WORK_COUNT; work++) {
        const int64_t start_us = work == WORK_PROBE && !probe_fits
                                     ? entitled_us(shares, demand, work)
                                     : demand->due_us[work];
        if (start_us <= now_us)
            return work;
        *wake_us = time_earlier(*wake_us, start_us);
    }
    return WORK_COUNT;
}

void shares_charge(Shares *shares, Work work, int64_t cost_us, int64_t now_us)
{
    const int64_t percent = floors[work].percent;
    const int64_t start_us = now_us - cost_us;
    const int64_t credit_us = floors[work].burst_us * 100 / percent;

    /* Credit does not grow without end, and the use of idle time leaves no debt. */
    const int64_t from_us =
        time_later(start_us - credit_us, time_earlier(shares->rested_us[work], start_us));
    shares->rested_us[work] = from_us + cost_us * 100 / percent;
    shares->last = work;
}
