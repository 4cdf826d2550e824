#include "cli/session/session.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/configuration.h"
#include "cli/session/route.h"
#include "cli/terminal.h"
#include "mqtt/command_parse.h"

/* After so long without a word we make sure that the service is alive; then we give up. */
#define DOUBT_AFTER_US (5 * US_PER_S)
#define SILENCE_LIMIT_US (5 * US_PER_MIN)

struct Session {
    const Config *config;
    size_t meter_count;
    const MeterConfig **meters;
    Waiter *waiter;
    Route *route; /* opened on first use */
    Listener listener;
    bool stopped;

    /* The command that we wait for. */
    char id[48];
    int64_t heard_us;
    json_object *result;
};

/* The link's own messages are left out, because our errors carry its reasons. */
static void print_log(LogLevel level, const LogSubject *subject, const char *message)
{
    (void)level;
    if (subject->meter || subject->bus)
        report_note("%s: %s", subject->meter ? subject->meter : subject->bus, message);
}

static bool find_meters(Session *session, const Invocation *invocation, Error *error)
{
    for (size_t i = 0; i < session->meter_count; i++) {
        session->meters[i] = config_find_meter(session->config, invocation->operands[i], error);
        if (!session->meters[i])
            return false;
    }
    return true;
}

Status session_run(const Invocation *invocation, size_t meter_count, SessionWork *work)
{
    AUTO(config_free) Config *config = invocation_load_config(invocation);
    if (!config)
        return STATUS_CONFIG;
    AUTO(free) const MeterConfig **meters = memory_new(meter_count, sizeof(const MeterConfig *));
    Session session = {.config = config, .meter_count = meter_count, .meters = meters};
    Error error;
    if (!find_meters(&session, invocation, &error))
        return report_failure("%s", error.text);
    AUTO(waiter_free) Waiter *waiter = session.waiter = waiter_new(&error);
    if (!waiter)
        return report_failure("%s", error.text);

    log_set_sink(print_log);
    log_set_level(invocation_flag(invocation, "trace") ? LEVEL_TRACE : LEVEL_ERROR);
    const Status status = work(&session, invocation);
    progress_clear();
    session.listener = (Listener){0};
    route_free(session.route);
    json_object_put(session.result);
    return status;
}

const MeterConfig *session_meter(const Session *session, size_t index)
{
    return session->meters[index];
}

void session_stop(Session *session)
{
    session->stopped = true;
}

Status session_fail(const Session *session, const Error *error)
{
    return report_failure("%s: %s", session->meters[0]->name, error->text);
}

static void pass_on(const Session *session, const Notice *notice)
{
    if (session->listener.hear && !session->stopped)
        session->listener.hear(session->listener.context, notice);
}

static void hear_answer(void *context, const Notice *notice)
{
    Session *session = context;
    if (notice->old || !text_equal(member_text(notice->payload, "id"), session->id))
        return;
    session->heard_us = clock_monotonic_us();
    if (!text_equal(notice->suffix, "result"))
        pass_on(session, notice);
    else if (!session->result)
        session->result = json_object_get(notice->payload);
}

static void hear_reading(void *context, const Notice *notice)
{
    if (text_equal(notice->suffix, "status") ||
        (text_equal(notice->suffix, "state") && !notice->old))
        pass_on(context, notice);
}

static bool open_route(Session *session, Duty duty, Error *error)
{
    const RouteOptions options = {session->config,
                                  session->meter_count,
                                  session->meters,
                                  duty,
                                  {duty == DUTY_POLL ? hear_reading : hear_answer, session}};
    if (!session->route)
        session->route = route_open(session->waiter, &options, error);
    return session->route != NULL;
}

/* A bus of our own answers every command; a service may be gone without anyone knowing yet. */
static bool check_service(Session *session, int64_t *doubt_us, Error *error)
{
    Remote *remote = route_remote(session->route, session->meters[0]);
    const int64_t now_us = clock_monotonic_us();
    if (remote && !remote_check(remote, error))
        return false;
    if (remote && now_us - session->heard_us > SILENCE_LIMIT_US)
        return error_set(error, "the service has not answered the command for %s",
                         duration_to_text(SILENCE_LIMIT_US).text);
    if (now_us < *doubt_us)
        return true;
    const bool is_well = !remote || now_us - session->heard_us < DOUBT_AFTER_US ||
                         remote_check_meter(remote, session->meters[0], error);
    *doubt_us = clock_monotonic_us() + DOUBT_AFTER_US;
    return is_well;
}

static bool await_result(Session *session, bool is_write, Error *error)
{
    session->heard_us = clock_monotonic_us();
    int64_t doubt_us = session->heard_us + DOUBT_AFTER_US;
    bool has_explained = false;
    while (!session->result) {
        const unsigned interrupts = waiter_interrupts(session->waiter);
        if (interrupts > (is_write ? 1U : 0U) || session->stopped)
            return error_set(error, "interrupted");
        if (interrupts > 0 && !has_explained) {
            report_note("finishing the writes first; Ctrl-C again stops waiting for them");
            has_explained = true;
        }
        waiter_step(session->waiter, doubt_us);
        if (!session->result && !check_service(session, &doubt_us, error))
            return session->result != NULL;
    }
    return true;
}

/* Checked here too, so that a typing mistake needs neither the port nor the broker. */
static json_object *find_refusal(const MeterConfig *meter, const char *suffix, const char *payload)
{
    Verdict verdict = {0};
    AUTO(command_free)
    Command *command = command_parse(meter, suffix, payload, strlen(payload), &verdict);
    return verdict.code == RESULT_OK ? NULL : result_of_refusal(TAKE(command), &verdict);
}

json_object *session_ask(Session *session, const char *suffix, json_object *request,
                         const Listener *records, Error *error)
{
    const MeterConfig *meter = session->meters[0];
    text_format(session->id, sizeof session->id, "shell-%d-%" PRId64, (int)getpid(),
                clock_utc_us());
    json_set_text(request, "id", session->id);
    const char *payload = payload_text(request);
    json_object *refusal = find_refusal(meter, suffix, payload);
    if (refusal || !open_route(session, DUTY_NONE, error))
        return refusal;
    /* Without a connection the link would keep the command, and send it who knows when. */
    const Remote *remote = route_remote(session->route, meter);
    if (remote && !remote_check(remote, error))
        return NULL;

    const bool is_write = text_equal(suffix, "set");
    json_object_put(TAKE(session->result));
    session->listener = records ? *records : (Listener){0};
    progress_show("%s %s", is_write ? "Writing to" : "Reading", meter->name);
    route_send(session->route, meter, suffix, payload);
    if (!await_result(session, is_write, error) && is_write)
        text_append(error->text, sizeof error->text,
                    "; what was written is unknown: look with 'flowgate get %s settings'",
                    meter->name);
    progress_clear();
    return TAKE(session->result);
}

json_object *session_get(Session *session, const char *const names[], size_t count, Error *error)
{
    AUTO(json_object_put) json_object *request = json_object_new_object();
    json_object *list = json_set_array(request, "read");
    for (size_t i = 0; i < count; i++)
        json_append_text(list, names[i]);
    return session_ask(session, "get", request, NULL, error);
}

json_object *session_read_settings(Session *session, Error *error)
{
    const Profile *profile = session->meters[0]->profile;
    if (points_empty(profile->of_kind[POINT_SETTING])) {
        error_set(error, "%s has no settings", profile->model);
        return NULL;
    }
    AUTO(json_object_put)
    json_object *result = session_get(session, (const char *[]){"settings"}, 1, error);
    return result && result_check(result, error) ? TAKE(result) : NULL;
}

/* Returns the service, if any meter is reached through it. */
static Remote *ask_for_first_readings(const Session *session)
{
    Remote *service = NULL;
    for (size_t i = 0; i < session->meter_count; i++) {
        Remote *remote = route_remote(session->route, session->meters[i]);
        if (remote) {
            remote_send(remote, session->meters[i], "get", "readings");
            service = remote;
        }
    }
    return service;
}

bool session_watch(Session *session, Listener listener, Error *error)
{
    session->listener = listener;
    if (!open_route(session, DUTY_POLL, error))
        return false;
    const Remote *service = ask_for_first_readings(session);
    bool was_online = true;
    while (!session->stopped && waiter_interrupts(session->waiter) == 0) {
        waiter_step(session->waiter, TIME_NEVER);
        Error absence;
        const bool is_online = !service || remote_check(service, &absence);
        if (is_online != was_online)
            report_note("%s", is_online ? "the service is back" : absence.text);
        was_online = is_online;
    }
    return true;
}
