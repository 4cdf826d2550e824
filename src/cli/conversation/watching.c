/* Readings as they come. */
#include "base/text.h"
#include "cli/conversation/state.h"
#include "cli/terminal.h"

static void hear_reading(void *context, const Notice *notice)
{
    if (text_equal(notice->suffix, "status") ||
        (text_equal(notice->suffix, "state") && !notice->old))
        conversation_pass_on(context, notice);
}

/* Returns the service, if any meter is reached through it. */
static Remote *ask_for_first_readings(const Conversation *conversation)
{
    Remote *service = NULL;
    for (size_t i = 0; i < conversation->meter_count; i++) {
        Remote *remote = passage_remote(conversation->passage, conversation->meters[i]);
        if (!remote)
            continue;
        service = remote;
        remote_send(remote, conversation->meters[i], "get", "readings");
        Error doubt;
        /* Ctrl-C is how a watch ends, so a check that it cuts short has not failed. */
        if (!remote_check_meter(remote, conversation->meters[i], &doubt) &&
            !waiter_is_interrupted(conversation->waiter))
            report_note("%s: %s", conversation->meters[i]->name, doubt.text);
    }
    return service;
}

bool conversation_watch(Conversation *conversation, Listener listener, Error *error)
{
    conversation->listener = listener;
    /* No result will say why a meter gives no readings. */
    if (!log_wants(LEVEL_WARNING))
        log_set_level(LEVEL_WARNING);
    if (!conversation_open(conversation, DUTY_POLL, hear_reading, error))
        return false;
    progress_show("Waiting for readings");
    const Remote *service = ask_for_first_readings(conversation);
    bool was_online = true;
    while (!conversation->stopped && !waiter_is_interrupted(conversation->waiter)) {
        waiter_step(conversation->waiter, TIME_NEVER);
        Error absence;
        const bool is_online = !service || remote_check(service, &absence);
        if (is_online != was_online)
            report_note("%s", is_online ? "the service is back" : absence.text);
        was_online = is_online;
    }
    return true;
}
