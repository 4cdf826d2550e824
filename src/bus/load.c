#include "bus/load.h"

#include "base/clock.h"
#include "profile/plan.h"

static int64_t own_silence_us(const MeterConfig *meter)
{
    return time_later(meter->timing.standby_us, wire_gap_us(&meter->line));
}

/* In a round, each meter follows the one before it in the configuration. */
static const MeterConfig *predecessor_of(const MeterConfig *meter)
{
    const BusConfig *bus = meter->bus;
    return &bus->meters[(meter->index + bus->meter_count - 1) % bus->meter_count];
}

int64_t load_poll_at_us(const MeterConfig *meter, int64_t response_us)
{
    AUTO(image_free) Image *image = image_new(meter->profile, &meter->options);
    PointSet wanted = meter->profile->of_kind[POINT_READING];
    int64_t silence_us = time_later(own_silence_us(meter), own_silence_us(predecessor_of(meter)));
    int64_t total_us = 0;

    Request request;
    for (PointSet read; !points_empty(read = plan_read(image, wanted, &request));) {
        const size_t bytes = request_query_bytes(&request) + request_reply_bytes(&request);
        total_us +=
            silence_us + meter->bus->margin_us + wire_time_us(&meter->line, bytes) + response_us;
        silence_us = own_silence_us(meter);
        wanted = points_without(wanted, read);
    }
    return total_us;
}

int64_t load_poll_us(const MeterConfig *meter, Pace pace)
{
    const Timing *timing = &meter->timing;
    return load_poll_at_us(meter, pace == PACE_FASTEST ? timing->fastest_us : timing->read_us);
}

int64_t load_round_us(const BusConfig *bus, Pace pace)
{
    int64_t round_us = 0;
    for (size_t i = 0; i < bus->meter_count; i++)
        round_us += load_poll_us(&bus->meters[i], pace);
    return round_us;
}

double load_share(const BusConfig *bus, Pace pace)
{
    double share = 0;
    for (size_t i = 0; i < bus->meter_count; i++)
        share += (double)load_poll_us(&bus->meters[i], pace) / (double)bus->meters[i].interval_us;
    return share;
}
