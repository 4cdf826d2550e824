/* Between UTC and the time of a zone. */
#include "base/zone/scan.h"
#include "base/zone/tzif.h"

void zone_free(Zone *zone)
{
    if (zone)
        free(zone->transitions);
    free(zone);
}

bool zone_equal(const Zone *a, const Zone *b)
{
    if (a->first_offset_s != b->first_offset_s || a->transition_count != b->transition_count)
        return false;
    for (size_t i = 0; i < a->transition_count; i++)
        if (a->transitions[i].utc_s != b->transitions[i].utc_s ||
            a->transitions[i].offset_s != b->transitions[i].offset_s)
            return false;
    return memcmp(&a->rule, &b->rule, sizeof a->rule) == 0;
}

static int32_t zone_offset_s(const Zone *zone, int64_t utc_s)
{
    size_t passed = zone->transition_count;
    while (passed > 0 && zone->transitions[passed - 1].utc_s > utc_s)
        passed--;
    if (passed == zone->transition_count)
        return zone_rule_offset_s(&zone->rule, utc_s);
    return passed > 0 ? zone->transitions[passed - 1].offset_s : zone->first_offset_s;
}

LocalTime zone_to_local(const Zone *zone, int64_t utc_us)
{
    const int64_t utc_s = utc_us / US_PER_S - (utc_us % US_PER_S < 0);
    return local_time_from_seconds(utc_s + zone_offset_s(zone, utc_s));
}

int64_t zone_to_utc_us(const Zone *zone, const LocalTime *time, int64_t near_utc_us)
{
    const int64_t local_s = local_time_to_seconds(time);
    const int64_t by_old_s = local_s - zone_offset_s(zone, local_s - S_PER_DAY);
    const int64_t by_new_s = local_s - zone_offset_s(zone, local_s + S_PER_DAY);
    const bool old_fits = by_old_s + zone_offset_s(zone, by_old_s) == local_s;
    const bool new_fits = by_new_s + zone_offset_s(zone, by_new_s) == local_s;
    const bool new_is_nearer = near_utc_us > (by_old_s + by_new_s) * US_PER_S / 2;
    return (new_fits && (!old_fits || new_is_nearer) ? by_new_s : by_old_s) * US_PER_S;
}

static bool scan_date(const char **text, LocalTime *time)
{
    return scan_number(text, 4, &time->year) && time->year >= 1000 && scan_one_of(text, "-/") &&
           scan_number(text, 2, &time->month) && scan_one_of(text, "-/") &&
           scan_number(text, 2, &time->day);
}

static bool scan_time_of_day(const char **text, LocalTime *time, int64_t *fraction_us)
{
    if (!scan_number(text, 2, &time->hour) || !scan_one_of(text, ":") ||
        !scan_number(text, 2, &time->minute) ||
        (scan_one_of(text, ":") && !scan_number(text, 2, &time->second)))
        return false;
    if (scan_one_of(text, ".")) {
        int32_t digit = 0;
        for (int64_t worth_us = US_PER_S / 10; scan_number(text, 1, &digit); worth_us /= 10)
            *fraction_us += digit * worth_us;
    }
    return true;
}

bool zone_parse_time(const Zone *zone, const char *text, int64_t *utc_us, Error *error)
{
    const char *at = text;
    LocalTime time = {0};
    int64_t fraction_us = 0;
    int32_t offset_s = 0;
    const bool scanned = scan_date(&at, &time) &&
                         (!scan_one_of(&at, "Tt ") || scan_time_of_day(&at, &time, &fraction_us));
    scan_one_of(&at, " ");
    const bool has_offset = scan_one_of(&at, "Zz") || scan_utc_offset(&at, &offset_s);
    if (!scanned || *at || !local_time_is_valid(&time))
        return error_set(error,
                         "expected a time such as 2026-03-01, 2026-03-01 10:15 or "
                         "2026-03-01T10:15:00Z, got \"%s\"",
                         text);
    *utc_us = fraction_us + (has_offset ? (local_time_to_seconds(&time) - offset_s) * US_PER_S
                                        : zone_to_utc_us(zone, &time, INT64_MIN));
    return true;
}
