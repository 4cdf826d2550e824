#include "cli/dialogue/dialogue.h"
#include "cli/settings/difference_print.h"

/* Nothing is written unless all can be: half a set of settings may measure wrongly. */
static bool check_allowed(const Differences *differences, const MeterConfig *meter,
                          bool may_stop_totaliser, Error *error)
{
    if (meter->access == ACCESS_READ_ONLY)
        return error_set(error, "its configuration says 'access: read-only'");
    FOR_EACH_POINT (index, differences->writes) {
        if (differences->of[index].is_forbidden)
            return error_set(error,
                             "%s needs 'access: all' in the configuration; allow that, or remove "
                             "the marked settings from the file",
                             meter->profile->points[index].name);
    }
    if (differences->totaliser && !may_stop_totaliser)
        return error_set(error,
                         "the marked settings can be written only while %s is %s, and flow is not "
                         "counted meanwhile; add --stop-totaliser to allow that",
                         differences->totaliser->name, differences->stop_value);
    return true;
}

static void assign(json_object *request, const Point *point, const char *text)
{
    json_set_text(request, point->name, text);
}

static bool send_set(Dialogue *dialogue, json_object *request, Error *error)
{
    AUTO(json_object_put) json_object *result = dialogue_ask(dialogue, "set", request, NULL, error);
    return result && result_check(result, error);
}

static bool set_totaliser(Dialogue *dialogue, const Point *totaliser, const char *mode)
{
    AUTO(json_object_put) json_object *request = json_object_new_object();
    assign(request, totaliser, mode);
    Error error;
    if (send_set(dialogue, request, &error))
        return true;
    dialogue_fail(dialogue, &error);
    report_failure("the totaliser may still be stopped: run 'flowgate set %s %s=%s'",
                   dialogue_meter(dialogue, 0)->name, totaliser->name, mode);
    return false;
}

/* One command, so that the bus can order the writes and store them once. */
static Status write_differences(Dialogue *dialogue, const Differences *differences)
{
    const Profile *profile = dialogue_meter(dialogue, 0)->profile;
    AUTO(json_object_put) json_object *request = json_object_new_object();
    FOR_EACH_POINT (index, differences->writes)
        assign(request, &profile->points[index], differences->of[index].wanted);
    const Point *totaliser = differences->totaliser;
    if (totaliser)
        assign(request, totaliser, differences->stop_value);

    Error error;
    const Status status =
        send_set(dialogue, request, &error) ? STATUS_DONE : dialogue_fail(dialogue, &error);
    if (!totaliser)
        return status;
    /* Whatever became of the writes, the meter must count again. */
    const Difference *mode = &differences->of[totaliser->index];
    const bool takes_new_mode = status == STATUS_DONE && mode->step == STEP_WRITE;
    return set_totaliser(dialogue, totaliser,
                         takes_new_mode ? mode->wanted : differences->former_value)
               ? status
               : STATUS_FAILED;
}

/* A write may have had an effect that the profile does not know of. */
static Status verify(Dialogue *dialogue, const Backup *backup)
{
    const MeterConfig *meter = dialogue_meter(dialogue, 0);
    Error error;
    AUTO(json_object_put) json_object *result = dialogue_read_settings(dialogue, &error);
    AUTO(free) Differences *left = result ? differences_find(meter, backup, result, &error) : NULL;
    if (!left)
        return report_failure("%s: written, but not checked: %s", meter->name, error.text);
    FOR_EACH_POINT (index, left->writes) {
        if (left->of[index].step == STEP_WRITE)
            report_failure("%s: %s is %s, not %s; restore again", meter->name,
                           meter->profile->points[index].name, left->of[index].held,
                           left->of[index].wanted);
    }
    if (!points_empty(left->writes))
        return STATUS_FAILED;
    report_note("%s is restored", meter->name);
    return STATUS_DONE;
}

static Status restore(Dialogue *dialogue, const Invocation *invocation)
{
    const MeterConfig *meter = dialogue_meter(dialogue, 0);
    Error error;
    AUTO(backup_free) Backup *backup = backup_load(invocation->operands[1], meter, &error);
    if (!backup)
        return report_failure("%s", error.text);
    AUTO(json_object_put) json_object *result = dialogue_read_settings(dialogue, &error);
    if (!result)
        return dialogue_fail(dialogue, &error);
    AUTO(free) Differences *differences = differences_find(meter, backup, result, &error);
    if (!differences)
        return report_failure("%s", error.text);

    differences_print(differences, meter, invocation->json);
    if (points_empty(differences->writes)) {
        report_note("%s: nothing to write", meter->name);
        return STATUS_DONE;
    }
    const bool is_allowed =
        check_allowed(differences, meter, invocation_flag(invocation, "stop-totaliser"), &error);
    if (invocation_flag(invocation, "dry-run")) {
        if (!is_allowed)
            report_note("%s: this would be refused: %s", meter->name, error.text);
        return STATUS_DONE;
    }
    if (!is_allowed)
        return report_failure("%s: nothing was written: %s", meter->name, error.text);
    const Status status = write_differences(dialogue, differences);
    if (status != STATUS_DONE)
        return report_failure("%s may be partly restored; --dry-run shows what is left",
                              meter->name);
    return verify(dialogue, backup);
}

static Status run(const Invocation *invocation)
{
    return dialogue_run(invocation, 1, restore);
}

const Subcommand subcommand_restore = {
    .name = "restore",
    .operands = "METER FILE",
    .operands_min = 2,
    .operands_max = 2,
    .summary = "Give a meter the settings of a backup",
    .details = "Shows the differences, writes only those, and checks the outcome. The address,\n"
               "the baud rate and the totals are left alone.",
    .example = "flowgate restore boiler boiler.yaml --dry-run",
    .prints_data = true,
    .flags = {{"dry-run", NULL, "Only show the differences"},
              {"stop-totaliser", NULL, "Stop it while the writes need that, then start it again"},
              {"trace", NULL, TRACE_HELP}},
    .run = run,
};
