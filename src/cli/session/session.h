/* A subcommand's conversation with its meters, the same on the port and through the service. */
#pragma once

#include "cli/session/notice.h"
#include "cli/subcommand.h"

typedef struct Session Session;

/* Every subcommand with a session has the flag {"trace", NULL, TRACE_HELP}. */
#define TRACE_HELP "Log every frame, if the port is used directly"

/*
 * Loads the configuration, finds the meters that the first `meter_count` operands name, and calls
 * `work`. Ports and broker are left alone until they are needed.
 */
typedef Status SessionWork(Session *session, const Invocation *invocation);
Status session_run(const Invocation *invocation, size_t meter_count, SessionWork *work);

const MeterConfig *session_meter(const Session *session, size_t index);

/*
 * Sends a command to the first meter, once, and returns its result, be that a refusal; NULL if none
 * came. `records`, unless NULL, hears the records that it brings. Ctrl-C ends the wait, but for a
 * "set" only the second one does.
 */
json_object *session_ask(Session *session, const char *suffix, json_object *request,
                         const Listener *records, Error *error);
/* The same for a "get" of these names or words. */
json_object *session_get(Session *session, const char *const names[], size_t count, Error *error);
/* The result of a "get" of all settings; NULL unless it is "ok" and has any. */
json_object *session_read_settings(Session *session, Error *error);

/* Passes on each meter's "status" and every new "state", until Ctrl-C or session_stop. */
bool session_watch(Session *session, Listener listener, Error *error);

/* For a listener that has heard enough. */
void session_stop(Session *session);
/* Reports the error under the first meter's name, and gives STATUS_FAILED. */
Status session_fail(const Session *session, const Error *error);
