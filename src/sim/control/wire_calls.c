/* Control commands for the wire: faults, the adapter, and the exchanges so far. */
#include "base/clock.h"
#include "sim/control/call.h"

static void handle_inject(Call *call)
{
    Faults *faults = &call->bus->faults;
    Fault fault = fault_parse(call->arguments);
    fault.meter = call->meter;
    if (faults->count == FAULTS_MAX)
        arguments_fail(call->arguments, "more than %d faults are waiting", FAULTS_MAX);
    if (arguments_finish(call->arguments))
        faults->items[faults->count++] = fault;
}

static void handle_clear(Call *call)
{
    if (arguments_finish(call->arguments))
        call->bus->faults.count = 0;
}

static void handle_babble(Call *call)
{
    const bool on = arguments_flag(call->arguments, "on", true);
    if (arguments_finish(call->arguments))
        call->bus->babble_until_us = on ? TIME_NEVER : 0;
}

static void handle_echo(Call *call)
{
    const bool on = arguments_flag(call->arguments, "on", true);
    if (arguments_finish(call->arguments))
        call->bus->echoes = on;
}

static void handle_send(Call *call)
{
    Frame frame;
    frame.length = arguments_bytes(call->arguments, "data", frame.bytes, FRAME_MAX);
    if (arguments_finish(call->arguments))
        sim_port_write(&call->bus->port, frame.bytes, frame.length);
}

static void handle_plug(Call *call)
{
    const bool on = arguments_flag(call->arguments, "on", true);
    Error error;
    if (!arguments_finish(call->arguments))
        return;
    if (!on)
        sim_bus_unplug(call->bus);
    else if (!sim_port_plug(&call->bus->port, &error))
        arguments_fail(call->arguments, "%s", error.text);
}

static void handle_count(Call *call)
{
    if (arguments_finish(call->arguments))
        answer_add_integer(call->answer, "count", (int64_t)call->bus->journal.count);
}

static void add_frame(json_object *object, const char *key, const Frame *frame)
{
    char text[2 * FRAME_MAX + 1] = "";
    for (size_t i = 0; i < 2 * frame->length; i++)
        text[i] = "0123456789abcdef"[frame->bytes[i / 2] >> (i % 2 ? 0 : 4) & 0xF];
    answer_add_text(object, key, text);
}

static void add_optional(json_object *object, const char *key, int64_t value, bool present)
{
    json_object_object_add(object, key, present ? json_object_new_int64(value) : NULL);
}

static json_object *describe_exchange(const Exchange *exchange, size_t number)
{
    static const char *const outcomes[] = {"ok",        "exception",  "refused", "too_early",
                                           "collision", "wrong_line", "busy",    "silent",
                                           "no_meter",  "garbled"};
    const Answer *answer = &exchange->answer;
    Query query;
    frame_parse(&exchange->request, &query);
    const Words *words = query_is_write(&query) ? &query.data : &answer->data;

    json_object *object = json_object_new_object();
    answer_add_integer(object, "number", (int64_t)number);
    answer_add_integer(object, "time_us", exchange->time_us);
    add_optional(object, "silence_us", exchange->silence_us, exchange->silence_us != NO_TIME);
    answer_add_text(object, "meter", exchange->meter);
    answer_add_integer(object, "address", query.address);
    answer_add_integer(object, "function", query.function);
    answer_add_integer(object, "start", query.start);
    answer_add_integer(object, "count", query.count);
    add_frame(object, "request", &exchange->request);
    add_frame(object, "reply", &exchange->reply);
    add_optional(object, "reply_end_us", exchange->reply_end_us, exchange->reply_end_us != NO_TIME);
    answer_add_words(object, "words", words->values, words->count);
    answer_add_integer(object, "taken", answer->taken);
    answer_add_text(object, "outcome", outcomes[answer->outcome]);
    add_optional(object, "exception", answer->exception, answer->outcome == OUTCOME_EXCEPTION);
    answer_add_text(object, "fault", exchange->fault);
    json_object_object_add(object, "system_area", json_object_new_boolean(answer->system_area));
    return object;
}

/* Stops before a reply that is still on its way, so that nothing listed ever changes. */
static void handle_exchanges(Call *call)
{
    const Journal *journal = &call->bus->journal;
    const size_t since = (size_t)arguments_integer(call->arguments, "since", 0, INT32_MAX, 0);
    if (!arguments_finish(call->arguments))
        return;
    const size_t first = since > journal_oldest(journal) ? since : journal_oldest(journal);
    json_object *list = json_object_new_array();
    for (size_t number = first; number < first + CALL_PAGE_LENGTH; number++) {
        const Exchange *exchange = journal_find(journal, number);
        if (!exchange || exchange->replying)
            break;
        json_object_array_add(list, describe_exchange(exchange, number));
    }
    json_object_object_add(call->answer, "exchanges", list);
}

const CallHandler wire_handlers[] = {
    {"inject", handle_inject, NEEDS_NOTHING},
    {"clear", handle_clear, NEEDS_NOTHING},
    {"babble", handle_babble, NEEDS_NOTHING},
    {"echo", handle_echo, NEEDS_NOTHING},
    {"send", handle_send, NEEDS_NOTHING},
    {"plug", handle_plug, NEEDS_NOTHING},
    {"count", handle_count, NEEDS_NOTHING},
    {"exchanges", handle_exchanges, NEEDS_NOTHING},
    {NULL, NULL, NEEDS_NOTHING},
};
