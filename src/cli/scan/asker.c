#include "cli/scan/asker.h"

#include "cli/terminal.h"

#define MARGIN_US (5 * US_PER_MS)
#define SILENCE_WAIT_MAX_US (5 * US_PER_S)

Asker asker_make(Line *line, const Catalog *catalog, int interrupt_fd)
{
    /* Whoever had the port before may just have been answered. */
    Asker asker = {.line = line, .interrupt_fd = interrupt_fd, .heard_us = clock_monotonic_us()};
    for (size_t i = 0; i < catalog_count(catalog); i++)
        asker.standby_us = time_later(asker.standby_us, catalog_at(catalog, i)->timing.standby_us);
    return asker;
}

static bool may_go_on(Asker *asker)
{
    if (interrupt_is_pending(asker->interrupt_fd))
        asker->halt = HALT_INTERRUPTED;
    else if (!line_is_open(asker->line))
        asker->halt = HALT_PORT_LOST;
    return asker->halt == HALT_NONE;
}

void asker_listen(Asker *asker, int64_t until_us)
{
    do {
        size_t heard = line_listen(asker->line, until_us, asker->interrupt_fd);
        asker->stray_bytes += heard;
        if (heard > 0)
            asker->heard_us = clock_monotonic_us();
    } while (may_go_on(asker) && clock_monotonic_us() < until_us);
}

static bool await_silence(Asker *asker, const LineSettings *settings)
{
    int64_t silence_us = time_later(asker->standby_us, wire_gap_us(settings)) + MARGIN_US;
    int64_t give_up_us = clock_monotonic_us() + silence_us + SILENCE_WAIT_MAX_US;
    while (asker->halt == HALT_NONE) {
        int64_t heard_us = asker->heard_us;
        asker_listen(asker, heard_us + silence_us);
        if (asker->heard_us == heard_us)
            break;
        if (asker->heard_us > give_up_us)
            asker->halt = HALT_NEVER_SILENT;
    }
    return asker->halt == HALT_NONE;
}

bool asker_ask(Asker *asker, const Query *query, Reply *reply)
{
    if (!await_silence(asker, &query->line))
        return false;
    line_exchange(asker->line, query, reply);
    asker->stray_bytes += reply->stray_bytes;
    if (reply->outcome != OUTCOME_TIMEOUT || reply->stray_bytes > 0)
        asker->heard_us = reply->quiet_us;
    return may_go_on(asker);
}
