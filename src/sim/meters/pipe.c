#include "sim/meters/pipe.h"

#include <math.h>

#include "base/clock.h"

Pipe pipe_make(uint8_t variety, int64_t now_us)
{
    return (Pipe){
        .flow = {12.5, 2.5},
        .pressure = {20.0, 0.5},
        .temperature = {18.5, 0.6},
        .total = 12345.6,
        .trip_total = 345.6,
        .total_compensated = 23456.7,
        .reverse_total = 7.8,
        .period_s = 47 + 6 * (variety % 32),
        .advanced_us = now_us,
        .counting = true,
    };
}

static double angle(const Pipe *pipe)
{
    return 2 * M_PI * pipe->age_s / pipe->period_s;
}

double pipe_value(const Pipe *pipe, Wave wave)
{
    return wave.mean + wave.swing * sin(angle(pipe));
}

double pipe_compensation(const Pipe *pipe)
{
    return pipe_value(pipe, pipe->pressure) / 101.325 * 273.15 /
           (273.15 + pipe_value(pipe, pipe->temperature));
}

static void count_volume(Pipe *pipe, double volume)
{
    if (volume < 0) {
        pipe->reverse_total -= volume * (pipe->compensating ? pipe_compensation(pipe) : 1);
        return;
    }
    pipe->total += volume;
    pipe->trip_total += volume;
    pipe->total_compensated += volume * pipe_compensation(pipe);
}

void pipe_advance(Pipe *pipe, int64_t now_us)
{
    const double passed_s = (double)(now_us - pipe->advanced_us) / US_PER_S;
    pipe->advanced_us = now_us;
    if (pipe->frozen)
        return;

    /* The exact integral, so that totals agree with the flow however seldom they are read. */
    const double before = cos(angle(pipe));
    pipe->age_s += passed_s;
    const double swung_s = (before - cos(angle(pipe))) * pipe->period_s / (2 * M_PI);
    if (pipe->counting)
        count_volume(pipe, (pipe->flow.mean * passed_s + pipe->flow.swing * swung_s) / 3600);
}

double counter_steps(double total, double steps_per_unit)
{
    /* The small addend keeps 12345.6 × 10 from landing a hair below 123456. */
    return floor(total * steps_per_unit + 1e-3);
}
