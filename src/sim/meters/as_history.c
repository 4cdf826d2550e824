#include "sim/meters/as_history.h"

#include "base/clock.h"
#include "sim/meters/families.h"

enum { COMPENSATION = 0x0103, INTERVAL = 0x0113, ERROR_WORD = 0x020D };
enum { WE_RECORDS = 2200, WE_RECORD_SPACING = 25, W_RECORDS = 6600 };

static int64_t machine_local_us(void)
{
    const int64_t utc_us = clock_utc_us();
    struct tm fields = {0};
    localtime_r(&(time_t){(time_t)(utc_us / US_PER_S)}, &fields);
    return utc_us + fields.tm_gmtoff * US_PER_S;
}

void as_history_build(SimMeter *meter, Arguments *arguments)
{
    const int32_t capacity = meter->family == &family_as_we ? WE_RECORDS : W_RECORDS;
    Logbook *logbook = logbook_new((size_t)capacity, meter->diameter < 100 ? 10 : 1);
    meter->logbook = logbook;
    meter->clock_offset_us = machine_local_us() - meter->now_us;
    logbook->looked_s = sim_meter_clock_s(meter);
    logbook->automatic = arguments_flag(arguments, "logging", true);

    const Moment newest = as_history_moment(meter);
    const int32_t count = arguments_integer(arguments, "records", 0, capacity, 0);
    logbook_fill(logbook, &newest, (size_t)count, as_history_interval_s(meter));
}

int64_t as_history_interval_s(const SimMeter *meter)
{
    return time_later(bank_word(&meter->holding, INTERVAL), 1) * 5 * 60;
}

Moment as_history_moment(const SimMeter *meter)
{
    const int64_t local_s = sim_meter_clock_s(meter);
    return (Moment){
        .pipe = meter->pipe,
        .local_s = local_s - local_s % as_history_interval_s(meter),
        .error_word = bank_word(&meter->holding, ERROR_WORD),
        .shows_compensated = bank_word(&meter->holding, COMPENSATION) != 0,
    };
}

static void add_due_records(SimMeter *meter)
{
    Logbook *logbook = meter->logbook;
    const int64_t interval_s = as_history_interval_s(meter);
    Moment moment = as_history_moment(meter);
    const int64_t newest_s = moment.local_s;
    moment.local_s = logbook->looked_s - logbook->looked_s % interval_s + interval_s;
    for (; moment.local_s <= newest_s; moment.local_s += interval_s)
        logbook_add(logbook, &moment);
}

void as_history_refresh(SimMeter *meter)
{
    if (meter->logbook->automatic && meter->powered)
        add_due_records(meter);
    meter->logbook->looked_s = sim_meter_clock_s(meter);

    struct tm now = {0};
    gmtime_r(&(time_t){(time_t)sim_meter_clock_s(meter)}, &now);
    const int fields[] = {now.tm_year + 1900, now.tm_mon + 1, now.tm_mday, now.tm_hour, now.tm_min};
    for (uint32_t i = 0; i < ARRAY_LENGTH(fields); i++)
        bank_put(&meter->holding, AS_CLOCK + i, TYPE_U16, fields[i]);
}

void as_history_adopt_clock(SimMeter *meter)
{
    uint16_t words[AS_CLOCK_LAST - AS_CLOCK + 1];
    bank_read(&meter->holding, AS_CLOCK, ARRAY_LENGTH(words), words);
    struct tm fields = {.tm_year = words[0] - 1900,
                        .tm_mon = words[1] - 1,
                        .tm_mday = words[2],
                        .tm_hour = words[3],
                        .tm_min = words[4]};
    sim_meter_set_clock(meter, timegm(&fields));
}

void as_history_read(const SimMeter *meter, const Query *query, Answer *answer)
{
    /* An AS-W or AS-C gives a record one address, and answers a query for one word with all 22. */
    const bool spread_out = meter->family == &family_as_we;
    const size_t spacing = spread_out ? WE_RECORD_SPACING : 1;
    const size_t slot = ((size_t)query->start - AS_HISTORY) / spacing;
    const size_t first = ((size_t)query->start - AS_HISTORY) % spacing;
    const size_t count = spread_out ? query->count : RECORD_WORDS;

    answer->system_area = slot >= meter->logbook->capacity || first + count > RECORD_WORDS;
    if (answer->system_area || count == 0 || (!spread_out && query->count != 1)) {
        answer_fail(answer, EXCEPTION_ADDRESS);
        return;
    }
    for (size_t i = 0; i < count; i++)
        answer->data.values[i] = logbook_word(meter->logbook, slot, first + i);
    answer->data.count = count;
}
