#include "sim/control/call.h"

#include "base/clock.h"
#include "base/text.h"

static const CallHandler *find_handler(const char *verb)
{
    static const CallHandler *const lists[] = {meter_handlers, history_handlers, wire_handlers};
    for (size_t i = 0; i < ARRAY_LENGTH(lists); i++)
        for (const CallHandler *handler = lists[i]; handler->verb; handler++)
            if (text_equal(handler->verb, verb))
                return handler;
    return NULL;
}

static void dispatch(Call *call)
{
    Arguments *arguments = call->arguments;
    const CallHandler *handler = find_handler(arguments->verb);
    const char *name = arguments_text(arguments, "meter", NULL);
    call->meter = sim_bus_find(call->bus, name);
    if (call->meter)
        sim_meter_advance(call->meter, clock_monotonic_us());

    if (!handler)
        arguments_fail(arguments, "unknown command \"%s\"", arguments->verb);
    else if (name && !call->meter)
        arguments_fail(arguments, "no meter is called \"%s\"", name);
    else if (handler->needs != NEEDS_NOTHING && !call->meter)
        arguments_require(arguments, "meter");
    else if (handler->needs == NEEDS_LOGBOOK && !call->meter->logbook)
        arguments_fail(arguments, "%s has no clock and no log", name);
    else
        handler->handle(call);

    /* A change such as a stopped totaliser holds from now, not from the next query. */
    if (call->meter)
        call->meter->family->refresh(call->meter);
}

char *call_execute(SimBus *bus, char *line)
{
    Arguments arguments;
    arguments_split(&arguments, line, " \t\r");
    Call call = {.bus = bus, .arguments = &arguments, .answer = json_object_new_object()};
    dispatch(&call);
    if (arguments.failed)
        answer_add_text(call.answer, "error", arguments.error.text);
    char *text =
        memory_format("%s\n", json_object_to_json_string_ext(call.answer, JSON_C_TO_STRING_PLAIN));
    json_object_put(call.answer);
    return text;
}

void answer_add_integer(json_object *object, const char *key, int64_t value)
{
    json_object_object_add(object, key, json_object_new_int64(value));
}

void answer_add_text(json_object *object, const char *key, const char *text)
{
    json_object_object_add(object, key, text ? json_object_new_string(text) : NULL);
}

void answer_add_words(json_object *object, const char *key, const uint16_t *words, size_t count)
{
    json_object *list = json_object_new_array();
    for (size_t i = 0; i < count; i++)
        json_object_array_add(list, json_object_new_int(words[i]));
    json_object_object_add(object, key, list);
}
