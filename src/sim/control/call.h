/* One control command on its way through: what was asked, and the JSON answer so far. */
#pragma once

#include <json-c/json.h>

#include "sim/wire/bus.h"

/* Lists come a page at a time, so that answering never holds up the wire for long. */
enum { CALL_PAGE_LENGTH = 32 };

typedef struct {
    SimBus *bus;
    Arguments *arguments;
    SimMeter *meter; /* brought up to date; NULL when the command names none */
    json_object *answer;
} Call;

/* A handler reads its keys, and acts only if arguments_finish() is then content. */
typedef struct {
    const char *verb;
    void (*handle)(Call *call);
    enum { NEEDS_NOTHING, NEEDS_METER, NEEDS_LOGBOOK } needs;
} CallHandler;

/* Each list ends with an empty entry. */
extern const CallHandler meter_handlers[];
extern const CallHandler history_handlers[];
extern const CallHandler wire_handlers[];

/* Carries out one line, and returns the answer for the caller to free. */
char *call_execute(SimBus *bus, char *line);

void answer_add_integer(json_object *object, const char *key, int64_t value);
/* NULL becomes null. */
void answer_add_text(json_object *object, const char *key, const char *text);
void answer_add_words(json_object *object, const char *key, const uint16_t *words, size_t count);
