/* Dates and times of day, without a zone. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"

#define S_PER_DAY INT64_C(86400)

typedef struct {
    int32_t year, month, day, hour, minute, second;
} LocalTime;

/* False for an impossible date or time. */
bool local_time_is_valid(const LocalTime *time);

/* Seconds since 1970-01-01 00:00 on the same clock, and back. */
int64_t local_time_to_seconds(const LocalTime *time);
LocalTime local_time_from_seconds(int64_t seconds);

/* "2026-03-01 10:15" */
TimeText local_time_to_text(const LocalTime *time);

int32_t calendar_days_in_month(int32_t year, int32_t month);
