/* timegm and gmtime would do, but for the 32-bit time_t of many gateways, which ends in 2038. */
#include "base/calendar.h"

#include <inttypes.h>

#include "base/text.h"

static int64_t divide_down(int64_t dividend, int64_t divisor)
{
    return dividend / divisor - (dividend % divisor < 0);
}

static int64_t leap_years_before(int64_t year)
{
    return divide_down(year - 1, 4) - divide_down(year - 1, 100) + divide_down(year - 1, 400);
}

static int64_t days_before_year(int64_t year)
{
    return (year - 1970) * 365 + leap_years_before(year) - leap_years_before(1970);
}

int32_t calendar_days_in_month(int32_t year, int32_t month)
{
    static const int32_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    const bool leap = leap_years_before(year + 1) > leap_years_before(year);
    return days[month - 1] + (month == 2 && leap);
}

static bool is_within(int32_t value, int32_t min, int32_t max)
{
    return value >= min && value <= max;
}

bool local_time_is_valid(const LocalTime *time)
{
    return is_within(time->year, 1, 9999) && is_within(time->month, 1, 12) &&
           is_within(time->day, 1, calendar_days_in_month(time->year, time->month)) &&
           is_within(time->hour, 0, 23) && is_within(time->minute, 0, 59) &&
           is_within(time->second, 0, 59);
}

int64_t local_time_to_seconds(const LocalTime *time)
{
    int64_t days = days_before_year(time->year) + time->day - 1;
    for (int32_t month = 1; month < time->month; month++)
        days += calendar_days_in_month(time->year, month);
    return days * S_PER_DAY + time->hour * 3600 + time->minute * 60 + time->second;
}

LocalTime local_time_from_seconds(int64_t seconds)
{
    const int64_t days = divide_down(seconds, S_PER_DAY);
    const int32_t of_day = (int32_t)(seconds - days * S_PER_DAY);
    LocalTime time = {
        .month = 1, .hour = of_day / 3600, .minute = of_day / 60 % 60, .second = of_day % 60};

    /* 400 years have 146,097 days, which gives the year to within one. */
    time.year = (int32_t)(1971 + divide_down(days * 400, 146097));
    while (days_before_year(time.year) > days)
        time.year--;
    time.day = (int32_t)(days - days_before_year(time.year)) + 1;
    while (time.day > calendar_days_in_month(time.year, time.month))
        time.day -= calendar_days_in_month(time.year, time.month++);
    return time;
}

TimeText local_time_to_text(const LocalTime *time)
{
    TimeText result;
    text_format(result.text, sizeof result.text,
                "%04" PRId32 "-%02" PRId32 "-%02" PRId32 " %02" PRId32 ":%02" PRId32, time->year,
                time->month, time->day, time->hour, time->minute);
    return result;
}
