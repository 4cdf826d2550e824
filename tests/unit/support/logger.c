#include "logger.h"

#include <check.h>
#include <string.h>

#include "base/text.h"

/* The AS-W manual's layout of a record. */
enum {
    RECORD_BYTES = 44,
    TOTAL_BYTE = 12,
    ACTUAL_TOTAL_BYTE = 22,
    TIME_BYTE = 26,
    FIRST_ADDRESS = 0x0400
};
enum { READ_US = 100000, READS_MAX = 50000 };

static void store_setting(Logger *logger, const char *name, uint16_t word)
{
    const Point *point = profile_find_point(logger->meter->profile, name, &(Error){""});
    ck_assert_ptr_nonnull(point);
    image_store_words(logger->image, point, &word);
}

void logger_set_interval(Logger *logger, uint16_t minutes)
{
    store_setting(logger, "history_interval", minutes / 5);
    logger->step_s = minutes * 60;
}

Logger *logger_new(LogOrder order, int32_t capacity, const char *zone)
{
    static const Catalog *catalog; /* loading it takes longer than most of the tests */
    Error error;
    catalog = catalog ? catalog : catalog_load(NULL, &error);
    AUTO(free)
    char *text = memory_format(
        "buses: [{port: /dev/x, meters: [{name: m, model: aichi-as-w, address: 0, timezone: %s}]}]",
        zone);
    AUTO(document_free) Document *document = document_parse("f", text, strlen(text), &error);
    ck_assert_msg(catalog && document, "%s", error.text);

    Logger *logger = memory_new(1, sizeof *logger);
    logger->config = config_read(document_root(document), catalog, &error);
    ck_assert_msg(logger->config, "%s", error.text);
    logger->meter = logger->config->buses[0]->meters;
    logger->meter->profile->history.capacity = (uint32_t)capacity;
    logger->image = image_new(logger->meter->profile, &logger->meter->options);
    store_setting(logger, "diameter", 50 << 8);
    logger->order = order;
    logger->capacity = capacity;
    logger->damaged = -1;
    logger->flow = 10;
    logger->clock_s = local_time_to_seconds(&(LocalTime){2026, 1, 1, 0, 0, 0});
    logger_set_interval(logger, 60);
    return logger;
}

static void logger_stop(Logger *logger)
{
    if (logger->history)
        history_cancel(logger->history, &(Verdict){.code = RESULT_OFFLINE});
    history_free(logger->history);
}

void logger_free(Logger *logger)
{
    logger_stop(logger);
    image_free(logger->image);
    config_free(logger->config);
    free(logger);
}

void logger_add(Logger *logger, int32_t count)
{
    ck_assert_int_le(logger->written + count, LOGGER_RECORDS_MAX);
    for (; count > 0; count--, logger->clock_s += logger->step_s)
        logger->times_s[logger->written++] = logger->clock_s;
}

int32_t logger_oldest(const Logger *logger)
{
    const int32_t oldest = logger->written - logger->capacity;
    return oldest > logger->first ? oldest : logger->first;
}

/* -1 for an unused slot. */
static int32_t number_in_slot(const Logger *logger, int32_t slot)
{
    const int32_t oldest = logger_oldest(logger);
    if (slot >= logger->written - oldest)
        return -1;
    if (logger->order == LOG_NEWEST_FIRST)
        return logger->written - 1 - slot;
    if (logger->order == LOG_OLDEST_FIRST)
        return oldest + slot;
    const int32_t oldest_slot = (oldest - logger->first) % logger->capacity;
    return oldest + (slot - oldest_slot + logger->capacity) % logger->capacity;
}

static void encode_record(const Logger *logger, int32_t number, uint8_t *data)
{
    const LocalTime time = local_time_from_seconds(logger->times_s[number]);
    const int32_t month = number == logger->damaged ? 13 : time.month;
    const int32_t time_bytes[] = {time.year >> 8, time.year, month,
                                  time.day,       time.hour, time.minute};
    for (size_t i = 0; i < ARRAY_LENGTH(time_bytes); i++)
        data[TIME_BYTE + i] = (uint8_t)time_bytes[i];
    const int32_t counted = number < logger->preset ? number + 1000 : number - logger->preset;
    for (size_t i = 0; i < 4; i++) {
        data[TOTAL_BYTE + i] = (uint8_t)(10 * number >> (24 - 8 * i));
        data[ACTUAL_TOTAL_BYTE + i] = (uint8_t)(logger->flow * counted >> (24 - 8 * i));
    }
}

static int32_t number_of(const Event *event)
{
    const Profile *profile = event->meter->profile;
    for (size_t i = 0; i < profile->point_count; i++) {
        if (profile->points[i].kind == POINT_RECORD &&
            text_equal(profile->points[i].name, "total")) {
            const Value total = image_value(event->image, &profile->points[i]);
            return (int32_t)value_to_double(&total);
        }
    }
    return -1;
}

static void hear(void *context, Event *taken)
{
    AUTO(event_free) Event *event = taken;
    Logger *logger = context;
    if (event->kind == EVENT_RESULT) {
        logger->results[logger->result_count++ % LOGGER_RESULTS_MAX] = event->verdict.code;
        logger->result_records = event->record_count;
    } else if (!event->requested) {
        text_copy(logger->cursor, sizeof logger->cursor, event->cursor);
    }
    if (event->kind == EVENT_RECORD && event->record_count == 1)
        logger->estimate = event->record_estimate;
    Heard *heard = event->requested ? &logger->fetched : &logger->followed;
    if (event->kind == EVENT_RECORD && heard->count < LOGGER_RECORDS_MAX) {
        heard->numbers[heard->count] = number_of(event);
        heard->utc_s[heard->count++] = event->utc_us / US_PER_S;
    }
}

void logger_start(Logger *logger, HistoryMode mode)
{
    logger_stop(logger);
    logger->history =
        history_new(logger->meter, logger->image, mode, logger->cursor, (EventSink){hear, logger});
}

void logger_fetch(Logger *logger, int64_t since_utc_s, int64_t until_utc_s)
{
    Command *command = command_new(COMMAND_HISTORY, logger->meter);
    if (since_utc_s != INT64_MIN)
        command->since_utc_us = since_utc_s * US_PER_S;
    if (until_utc_s != INT64_MAX)
        command->until_utc_us = until_utc_s * US_PER_S;
    history_fetch(logger->history, command);
}

void logger_step(Logger *logger)
{
    const int64_t due_us = history_due_us(logger->history);
    const Request request = history_request(logger->history);
    const int32_t slot = request.start - FIRST_ADDRESS;
    if (due_us == TIME_NEVER || slot < 0 || slot >= logger->capacity || request.count != 1)
        ck_abort_msg("a read of %u words at %04X, due at %s", request.count, request.start,
                     duration_to_text(due_us).text);
    logger->now_us = time_later(logger->now_us, due_us) + READ_US;
    logger->reads++;

    const int32_t number = number_in_slot(logger, slot);
    const int64_t utc_s = logger->clock_s + S_PER_DAY;
    Reply reply = {.size = RECORD_BYTES,
                   .exception = logger->exception,
                   .ended = {logger->now_us, utc_s * US_PER_S}};
    if (number >= 0)
        encode_record(logger, number, reply.data);
    else if (logger->unused == UNUSED_ONES)
        memset(reply.data, 0xFF, RECORD_BYTES);
    else if (logger->unused == UNUSED_REFUSED)
        reply.exception = EXCEPTION_ADDRESS;
    reply.outcome = reply.exception ? OUTCOME_EXCEPTION : OUTCOME_OK;
    history_reply(logger->history, &reply);
}

uint32_t logger_settle(Logger *logger)
{
    const uint32_t before = logger->reads;
    do
        logger_step(logger);
    while (history_due_us(logger->history) <= logger->now_us && logger->reads - before < READS_MAX);
    ck_assert_uint_lt(logger->reads - before, READS_MAX);
    return logger->reads - before;
}

void assert_heard(const Heard *heard, int32_t first, int32_t end)
{
    for (size_t i = 0; i < heard->count; i++)
        if (heard->numbers[i] != first + (int32_t)i)
            ck_abort_msg("record %d came in place of %d", heard->numbers[i], first + (int32_t)i);
    ck_assert_int_eq(first + (int32_t)heard->count, end);
}
