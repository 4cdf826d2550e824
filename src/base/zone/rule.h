/* A yearly rule in the form of the TZ variable, such as "CET-1CEST,M3.5.0,M10.5.0/3". */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum { DAY_OF_MONTH_WEEK, DAY_OF_YEAR, DAY_OF_COMMON_YEAR } DayKind;

typedef struct {
    DayKind kind;
    int32_t month, week, day;
    int32_t time_s;
} Changeover;

/* Offsets are east of Greenwich, and equal where there is no summer time. */
typedef struct {
    int32_t standard_s, summer_s;
    Changeover start, end;
} ZoneRule;

/* POSIX.1-2017, section 8.3, with the extensions of RFC 8536, section 3.3.1. */
bool zone_rule_parse(const char *text, ZoneRule *rule);
int32_t zone_rule_offset_s(const ZoneRule *rule, int64_t utc_s);
