#include "bus/overload.h"

#include "base/clock.h"
#include "base/log.h"
#include "bus/load.h"

enum { SMOOTHING = 4 };

void overload_init(Overload *overload, const BusConfig *bus)
{
    *overload = (Overload){.bus = bus, .costs = memory_new(bus->meter_count, sizeof(PollCost))};
    for (size_t i = 0; i < bus->meter_count; i++) {
        const MeterConfig *meter = &bus->meters[i];
        const int64_t poll_us = load_poll_at_us(meter, 0);
        overload->costs[i] =
            (PollCost){poll_us, load_poll_at_us(meter, 1) - poll_us, meter->timing.fastest_us};
    }
}

void overload_clear(Overload *overload)
{
    free(overload->costs);
}

void overload_note_response(Overload *overload, const MeterConfig *meter, int64_t response_us)
{
    if (overload->is_reported)
        return;
    int64_t *average_us = &overload->costs[meter->index].response_us;
    *average_us += (response_us - *average_us) / SMOOTHING;

    double share = 0;
    int64_t round_us = 0;
    for (size_t i = 0; i < overload->bus->meter_count; i++) {
        const PollCost *cost = &overload->costs[i];
        const int64_t poll_us = cost->poll_us + cost->requests * cost->response_us;
        share += (double)poll_us / (double)overload->bus->meters[i].interval_us;
        round_us += poll_us;
    }
    if (share <= 1)
        return;

    overload->is_reported = true;
    const TimeText round = duration_to_text(round_us - round_us % US_PER_MS);
    log_warning(&(const LogSubject){.bus = overload->bus->name},
                "overloaded: the intervals ask for %.0f %% of the bus, so the meters are served in "
                "turn; one round takes at least %s",
                share * 100, round.text);
}
