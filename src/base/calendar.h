/* Dates and times of day, without a zone. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int32_t year, month, day, hour, minute, second;
} LocalTime;

/* False for an impossible date or time. */
bool local_time_is_valid(const LocalTime *time);
