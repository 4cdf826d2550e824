#include "base/clock.h"

#include <sys/timex.h>

#include "base/text.h"

static int64_t read_clock_us(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * US_PER_S + now.tv_nsec / 1000;
}

int64_t clock_monotonic_us(void)
{
    return read_clock_us(CLOCK_MONOTONIC);
}

int64_t clock_utc_us(void)
{
    return read_clock_us(CLOCK_REALTIME);
}

Instant clock_now(void)
{
    return (Instant){clock_monotonic_us(), clock_utc_us()};
}

/* The test that timedatectl makes: without a time service, the error bound grows to 16 s. */
bool clock_is_synchronised(void)
{
    struct timex status = {0};
    return adjtimex(&status) >= 0 && status.maxerror < 16 * US_PER_S;
}

TimeText time_to_text(int64_t utc_us)
{
    const struct timespec utc = duration_to_timespec(utc_us);
    struct tm fields = {0};
    gmtime_r(&utc.tv_sec, &fields);

    TimeText result = {""};
    strftime(result.text, sizeof result.text, "%Y-%m-%dT%H:%M:%S", &fields);
    text_append(result.text, sizeof result.text, ".%03dZ", (int)(utc.tv_nsec / 1000000));
    return result;
}

TimeText duration_to_text(int64_t duration_us)
{
    static const struct {
        int64_t us;
        const char *name;
    } units[] = {{US_PER_H, "h"}, {US_PER_MIN, "min"}, {US_PER_S, "s"}, {US_PER_MS, "ms"}};

    size_t i = 0;
    while (units[i].us > US_PER_S && (duration_us < units[i].us || duration_us % units[i].us != 0))
        i++;
    if (duration_us < US_PER_S)
        i++;

    TimeText result;
    text_format(result.text, sizeof result.text, "%g%s", (double)duration_us / (double)units[i].us,
                units[i].name);
    return result;
}

struct timespec duration_to_timespec(int64_t duration_us)
{
    const int64_t us = time_later(duration_us, 0);
    return (struct timespec){(time_t)(us / US_PER_S), (long)(us % US_PER_S) * 1000};
}
