#include "cli/dialogue/dialogue.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/configuration.h"
#include "cli/dialogue/passage.h"
#include "cli/terminal.h"
#include "mqtt/command_parse.h"

/* After so long without a word we make sure that the service is alive; then we give up. */
#define DOUBT_AFTER_US (5 * US_PER_S)
#define SILENCE_LIMIT_US (5 * US_PER_MIN)

struct Dialogue {
    const Config *config;
    size_t meter_count;
    const MeterConfig **meters;
    Waiter *waiter;
    Passage *passage; /* opened on first use */
    Listener listener;
    bool stopped;
    bool has_written;
    unsigned asked_count;

    /* The commands that we wait for. */
    size_t question_count;
    Question *questions;
    int64_t heard_us;
};

static void print_log(LogLevel level, const LogSubject *subject, const char *message)
{
    (void)level;
    const char *name = subject->meter ? subject->meter : subject->bus;
    report_note("%s%s%s", name ? name : "", name ? ": " : "", message);
}

static bool find_meters(Dialogue *dialogue, const Invocation *invocation, Error *error)
{
    for (size_t i = 0; i < dialogue->meter_count; i++) {
        dialogue->meters[i] = config_find_meter(dialogue->config, invocation->operands[i], error);
        if (!dialogue->meters[i])
            return false;
    }
    return true;
}

Status dialogue_run(const Invocation *invocation, size_t meter_count, DialogueWork *work)
{
    AUTO(config_free) Config *config = invocation_load_config(invocation);
    if (!config)
        return STATUS_CONFIG;
    AUTO(free) const MeterConfig **meters = memory_new(meter_count, sizeof(const MeterConfig *));
    Dialogue dialogue = {.config = config, .meter_count = meter_count, .meters = meters};
    Error error;
    if (!find_meters(&dialogue, invocation, &error))
        return report_failure("%s", error.text);
    AUTO(waiter_free) Waiter *waiter = dialogue.waiter = waiter_new(&error);
    if (!waiter)
        return report_failure("%s", error.text);

    log_set_sink(print_log);
    log_set_level(invocation_flag(invocation, "trace") ? LEVEL_TRACE : LEVEL_ERROR);
    const Status status = work(&dialogue, invocation);
    progress_clear();
    dialogue.listener = (Listener){0};
    passage_free(dialogue.passage);
    return status;
}

const MeterConfig *dialogue_meter(const Dialogue *dialogue, size_t index)
{
    return dialogue->meters[index];
}

void dialogue_stop(Dialogue *dialogue)
{
    dialogue->stopped = true;
}

Status dialogue_fail(const Dialogue *dialogue, const Error *error)
{
    return report_failure("%s: %s", dialogue->meters[0]->name, error->text);
}

static void pass_on(const Dialogue *dialogue, const Notice *notice)
{
    if (dialogue->listener.hear && !dialogue->stopped)
        dialogue->listener.hear(dialogue->listener.context, notice);
}

/* The service fetches one range of a history at a time, and a whole log takes many minutes. */
static void hear_other_answer(Dialogue *dialogue, const Notice *notice)
{
    json_object *progress = member_get(notice->payload, "progress");
    if (!progress || !dialogue->listener.hear)
        return;
    dialogue->heard_us = clock_monotonic_us();
    progress_show("Waiting for an earlier download, at record %s of about %s",
                  member_text(progress, "count"), member_text(progress, "of"));
}

static Question *find_question(const Dialogue *dialogue, const char *id)
{
    for (size_t i = 0; i < dialogue->question_count; i++) {
        if (text_equal(member_text(dialogue->questions[i].request, "id"), id))
            return &dialogue->questions[i];
    }
    return NULL;
}

static void hear_answer(void *context, const Notice *notice)
{
    Dialogue *dialogue = context;
    if (notice->old)
        return;
    Question *question = find_question(dialogue, member_text(notice->payload, "id"));
    if (!question) {
        hear_other_answer(dialogue, notice);
        return;
    }
    dialogue->heard_us = clock_monotonic_us();
    if (!text_equal(notice->suffix, "result"))
        pass_on(dialogue, notice);
    else if (!question->result)
        question->result = json_object_get(notice->payload);
}

static void hear_reading(void *context, const Notice *notice)
{
    if (text_equal(notice->suffix, "status") ||
        (text_equal(notice->suffix, "state") && !notice->old))
        pass_on(context, notice);
}

static bool open_passage(Dialogue *dialogue, Duty duty, Error *error)
{
    const PassageOptions options = {dialogue->config,
                                    dialogue->meter_count,
                                    dialogue->meters,
                                    duty,
                                    {duty == DUTY_POLL ? hear_reading : hear_answer, dialogue}};
    if (!dialogue->passage)
        dialogue->passage = passage_open(dialogue->waiter, &options, error);
    return dialogue->passage != NULL;
}

/* A bus of our own answers every command; a service may be gone without anyone knowing yet. */
static bool check_service(Dialogue *dialogue, int64_t *doubt_us, Error *error)
{
    Remote *remote = passage_remote(dialogue->passage, dialogue->meters[0]);
    const int64_t now_us = clock_monotonic_us();
    if (remote && !remote_check(remote, error))
        return false;
    if (remote && now_us - dialogue->heard_us > SILENCE_LIMIT_US)
        return error_set(error, "the service has not answered the command for %s",
                         duration_to_text(SILENCE_LIMIT_US).text);
    if (now_us < *doubt_us)
        return true;
    const bool is_well = !remote || now_us - dialogue->heard_us < DOUBT_AFTER_US ||
                         remote_check_meter(remote, dialogue->meters[0], error);
    *doubt_us = clock_monotonic_us() + DOUBT_AFTER_US;
    return is_well;
}

static bool has_all_results(const Dialogue *dialogue)
{
    for (size_t i = 0; i < dialogue->question_count; i++) {
        if (!dialogue->questions[i].result)
            return false;
    }
    return true;
}

static bool await_results(Dialogue *dialogue, Error *error)
{
    dialogue->heard_us = clock_monotonic_us();
    int64_t doubt_us = dialogue->heard_us + DOUBT_AFTER_US;
    bool has_explained = waiter_was_signalled(dialogue->waiter) && dialogue->has_written;
    while (!has_all_results(dialogue)) {
        if (waiter_is_interrupted(dialogue->waiter) || dialogue->stopped)
            return error_set(error, "interrupted");
        if (waiter_was_signalled(dialogue->waiter) && !has_explained) {
            report_note("finishing the writes first; Ctrl-C again stops waiting for them");
            has_explained = true;
        }
        waiter_step(dialogue->waiter, doubt_us);
        if (!has_all_results(dialogue) && !check_service(dialogue, &doubt_us, error))
            return has_all_results(dialogue);
    }
    return true;
}

/* Checked here too, so that a typing mistake needs neither the port nor the broker. */
static bool prepare_question(Dialogue *dialogue, const char *suffix, Question *question)
{
    AUTO(free)
    char *id = memory_format("shell-%d-%" PRId64 "-%u", (int)getpid(), clock_utc_us(),
                             dialogue->asked_count++);
    json_set_text(question->request, "id", id);
    const char *payload = payload_text(question->request);
    Verdict verdict = {0};
    AUTO(command_free)
    Command *command =
        command_parse(dialogue->meters[0], suffix, payload, strlen(payload), &verdict);
    if (verdict.code != RESULT_OK)
        question->result = result_of_refusal(TAKE(command), &verdict);
    return verdict.code == RESULT_OK;
}

/* After Ctrl-C nothing new is begun, but a write may still put back what an earlier one changed. */
static bool check_ready(const Dialogue *dialogue, bool is_write, Error *error)
{
    if (waiter_was_signalled(dialogue->waiter) && !(is_write && dialogue->has_written))
        return error_set(error, "interrupted");
    /* Without a connection the link would keep the command, and send it who knows when. */
    const Remote *remote = passage_remote(dialogue->passage, dialogue->meters[0]);
    return !remote || remote_check(remote, error);
}

static void ask_all(Dialogue *dialogue, const char *suffix, Question *questions, size_t count,
                    Error *error)
{
    const MeterConfig *meter = dialogue->meters[0];
    const bool is_write = text_equal(suffix, "set");
    error_set(error, "nothing was sent");
    for (size_t i = 0; i < count; i++) {
        if (!prepare_question(dialogue, suffix, &questions[i]))
            return;
    }
    if (!open_passage(dialogue, DUTY_NONE, error) || !check_ready(dialogue, is_write, error))
        return;

    waiter_set_patient(dialogue->waiter, is_write);
    dialogue->questions = questions;
    dialogue->question_count = count;
    progress_show("%s %s", is_write ? "Writing to" : "Reading", meter->name);
    for (size_t i = 0; i < count; i++)
        passage_send(dialogue->passage, meter, suffix, payload_text(questions[i].request));
    if (!await_results(dialogue, error) && is_write)
        text_append(error->text, sizeof error->text,
                    "; what was written is unknown: look with 'flowgate get %s settings'",
                    meter->name);
    dialogue->question_count = 0;
    dialogue->has_written |= is_write;
    progress_clear();
}

/* Or the service would download on for nobody, and keep the next download waiting. */
static void cancel_download(const Dialogue *dialogue, json_object *request)
{
    const MeterConfig *meter = dialogue->meters[0];
    Remote *remote = dialogue->passage ? passage_remote(dialogue->passage, meter) : NULL;
    if (!remote || !remote_check(remote, &(Error){0}))
        return;
    AUTO(json_object_put) json_object *cancel = json_object_new_object();
    json_set_text(cancel, "cancel", member_text(request, "id"));
    remote_send(remote, meter, "history/get", payload_text(cancel));
}

json_object *dialogue_ask(Dialogue *dialogue, const char *suffix, json_object *request,
                          const Listener *records, Error *error)
{
    Question question = {.request = request};
    dialogue->listener = records ? *records : (Listener){0};
    ask_all(dialogue, suffix, &question, 1, error);
    dialogue->listener = (Listener){0};
    if (!question.result && text_equal(suffix, "history/get"))
        cancel_download(dialogue, request);
    return question.result;
}

void dialogue_set_all(Dialogue *dialogue, Question *questions, size_t count, Error *error)
{
    ask_all(dialogue, "set", questions, count, error);
}

json_object *dialogue_get(Dialogue *dialogue, const char *const names[], size_t count, Error *error)
{
    AUTO(json_object_put) json_object *request = json_object_new_object();
    json_object *list = json_set_array(request, "read");
    for (size_t i = 0; i < count; i++)
        json_append_text(list, names[i]);
    return dialogue_ask(dialogue, "get", request, NULL, error);
}

json_object *dialogue_read_settings(Dialogue *dialogue, Error *error)
{
    const Profile *profile = dialogue->meters[0]->profile;
    if (points_empty(profile->of_kind[POINT_SETTING])) {
        error_set(error, "%s has no settings", profile->model);
        return NULL;
    }
    AUTO(json_object_put)
    json_object *result = dialogue_get(dialogue, (const char *[]){"settings"}, 1, error);
    return result && result_check(result, error) ? TAKE(result) : NULL;
}

/* Returns the service, if any meter is reached through it. */
static Remote *ask_for_first_readings(const Dialogue *dialogue)
{
    Remote *service = NULL;
    for (size_t i = 0; i < dialogue->meter_count; i++) {
        Remote *remote = passage_remote(dialogue->passage, dialogue->meters[i]);
        if (!remote)
            continue;
        service = remote;
        remote_send(remote, dialogue->meters[i], "get", "readings");
        Error doubt;
        if (!waiter_is_interrupted(dialogue->waiter) &&
            !remote_check_meter(remote, dialogue->meters[i], &doubt))
            report_note("%s: %s", dialogue->meters[i]->name, doubt.text);
    }
    return service;
}

bool dialogue_watch(Dialogue *dialogue, Listener listener, Error *error)
{
    dialogue->listener = listener;
    /* No result will say why a meter gives no readings. */
    if (!log_wants(LEVEL_WARNING))
        log_set_level(LEVEL_WARNING);
    if (!open_passage(dialogue, DUTY_POLL, error))
        return false;
    progress_show("Waiting for readings");
    const Remote *service = ask_for_first_readings(dialogue);
    bool was_online = true;
    while (!dialogue->stopped && !waiter_is_interrupted(dialogue->waiter)) {
        waiter_step(dialogue->waiter, TIME_NEVER);
        Error absence;
        const bool is_online = !service || remote_check(service, &absence);
        if (is_online != was_online)
            report_note("%s", is_online ? "the service is back" : absence.text);
        was_online = is_online;
    }
    return true;
}
