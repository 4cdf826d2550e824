/* Control commands for an AS meter's clock and log. */
#include <math.h>
#include <time.h>

#include "base/text.h"
#include "sim/control/call.h"
#include "sim/meters/as_history.h"

enum { FILL_MAX = 100000 };

static void add_local_time(json_object *object, int64_t local_s)
{
    struct tm fields = {0};
    gmtime_r(&(time_t){(time_t)local_s}, &fields);
    char text[32];
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", &fields);
    answer_add_text(object, "time", text);
}

static void describe_record(json_object *object, const Logbook *logbook, size_t age_rank)
{
    const Record *record = logbook_record(logbook, age_rank);
    json_object *values = json_object_new_object();
    RecordField field;
    for (size_t i = 0; logbook_field(logbook, record, i, &field); i++) {
        char text[32];
        text_format(text, sizeof text, "%.*f", field.decimals, field.value);
        answer_add_text(values, field.name, text);
    }
    answer_add_integer(object, "slot", (int64_t)logbook_slot(logbook, age_rank) + 1);
    add_local_time(object, record->local_s);
    answer_add_words(object, "words", record->words, RECORD_WORDS);
    json_object_object_add(object, "values", values);
}

static void handle_clock(Call *call)
{
    const int64_t shown_s = sim_meter_clock_s(call->meter);
    const int64_t local_s = arguments_time_s(call->arguments, "time", shown_s);
    if (!arguments_finish(call->arguments))
        return;
    if (local_s != shown_s)
        sim_meter_set_clock(call->meter, local_s);
    add_local_time(call->answer, local_s);
}

static void handle_fill(Call *call)
{
    static const char *const orders[] = {"newest_first", "oldest_first", "ring", NULL};
    Arguments *arguments = call->arguments;
    const int32_t usual_min = (int32_t)(as_history_interval_s(call->meter) / 60);
    const int32_t count = arguments_integer(arguments, "count", 0, FILL_MAX, 0);
    const size_t order = arguments_choice(arguments, "order", orders, ORDER_NEWEST_FIRST);
    const int32_t step_min = arguments_integer(arguments, "step_min", 1, 24 * 60, usual_min);
    const int32_t unused = arguments_integer(arguments, "unused", 0, UINT16_MAX, 0);
    Moment newest = as_history_moment(call->meter);
    newest.local_s = arguments_time_s(arguments, "newest", newest.local_s);
    if (!arguments_finish(arguments))
        return;

    Logbook *logbook = call->meter->logbook;
    logbook->order = (LogbookOrder)order;
    logbook->unused_word = (uint16_t)unused;
    logbook_fill(logbook, &newest, (size_t)count, step_min * 60);
}

static void handle_record(Call *call)
{
    Logbook *logbook = call->meter->logbook;
    Moment moment = as_history_moment(call->meter);
    moment.local_s = arguments_time_s(call->arguments, "time", sim_meter_clock_s(call->meter));
    moment.error_word = (uint16_t)arguments_integer(call->arguments, "error_code", 0, UINT16_MAX,
                                                    moment.error_word);
    if (!arguments_finish(call->arguments))
        return;

    /* No interval has really passed, but two records of a working meter differ in their totals. */
    if (logbook->written > 0) {
        moment.pipe.total = fmax(moment.pipe.total, logbook->last.total + 1);
        moment.pipe.total_compensated =
            fmax(moment.pipe.total_compensated, logbook->last.total_compensated + 2);
    }
    logbook_add(logbook, &moment);
    describe_record(call->answer, logbook, logbook_length(logbook) - 1);
}

static void handle_history(Call *call)
{
    const Logbook *logbook = call->meter->logbook;
    const size_t since = (size_t)arguments_integer(call->arguments, "since", 0, FILL_MAX, 0);
    if (!arguments_finish(call->arguments))
        return;
    json_object *list = json_object_new_array();
    for (size_t i = since; i < logbook_length(logbook) && i < since + CALL_PAGE_LENGTH; i++) {
        json_object *record = json_object_new_object();
        describe_record(record, logbook, i);
        json_object_array_add(list, record);
    }
    json_object_object_add(call->answer, "records", list);
}

const CallHandler history_handlers[] = {
    {"clock", handle_clock, NEEDS_LOGBOOK},
    {"fill", handle_fill, NEEDS_LOGBOOK},
    {"record", handle_record, NEEDS_LOGBOOK},
    {"history", handle_history, NEEDS_LOGBOOK},
    {NULL, NULL, NEEDS_NOTHING},
};
