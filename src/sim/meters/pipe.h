/* What flows through a meter, in m³/h, kPa, °C and m³. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A value that swings slowly about its mean. */
typedef struct {
    double mean;
    double swing;
} Wave;

typedef struct {
    Wave flow;
    Wave pressure;
    Wave temperature;
    double total;
    double trip_total;
    double total_compensated;
    double reverse_total;

    double period_s;
    double age_s; /* stands still while frozen */
    int64_t advanced_us;
    bool frozen;
    bool counting;
    bool compensating; /* the reverse total is then a compensated one */
} Pipe;

/* Pipes of different `variety` drift apart, so that one meter's values never pass for another's. */
Pipe pipe_make(uint8_t variety, int64_t now_us);
/* Adds what has flowed since the last call to the totals. */
void pipe_advance(Pipe *pipe, int64_t now_us);
double pipe_value(const Pipe *pipe, Wave wave);
/* Volume at 0 °C and 101.325 kPa for each actual volume. */
double pipe_compensation(const Pipe *pipe);

/* A counter shows only the whole steps that have passed. */
double counter_steps(double total, double steps_per_unit);
