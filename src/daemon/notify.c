#include "daemon/notify.h"

#include <inttypes.h>
#include <systemd/sd-daemon.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/text.h"

#define ALIVE_INTERVAL_MAX_US (10 * US_PER_S)

void notify_ready(void)
{
    sd_notify(0, "READY=1");
}

void notify_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_monotonic_us());
}

void notify_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

void notify_status(size_t online_count, size_t meter_count, bool broker_connected)
{
    const char *broker = broker_connected ? "connected" : "not connected";
    if (meter_count == 0)
        sd_notifyf(0, "STATUS=No meters configured, broker %s", broker);
    else
        sd_notifyf(0, "STATUS=%zu of %zu meter%s online, broker %s", online_count, meter_count,
                   meter_count == 1 ? "" : "s", broker);
}

/* A line break in the reason would begin another instruction to systemd. */
void notify_failure(const char *reason)
{
    char line[ERROR_SIZE];
    text_copy(line, sizeof line, reason);
    text_make_printable(line);
    sd_notifyf(0, "STATUS=%s", line);
}

void notify_alive(void)
{
    sd_notify(0, "WATCHDOG=1");
}

/* A third of the limit, so that one missed turn is forgiven. */
int64_t notify_alive_interval_us(void)
{
    uint64_t limit_us;
    if (sd_watchdog_enabled(0, &limit_us) <= 0)
        return ALIVE_INTERVAL_MAX_US;
    return time_earlier((int64_t)(limit_us / 3), ALIVE_INTERVAL_MAX_US);
}
