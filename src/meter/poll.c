#include "meter/poll.h"

enum { HOLDS_MAX = 3 };

static PointSet readings_of(const MeterState *state)
{
    return state->profile->of_kind[POINT_READING];
}

int64_t poll_due_us(const Poll *poll)
{
    const bool is_wanted_now = poll->phase != POLL_IDLE || poll->extra;
    return is_wanted_now ? poll->turn_us : time_later(poll->slot_us, poll->turn_us);
}

static void begin_readings(Poll *poll, const MeterState *state)
{
    poll->phase = POLL_READINGS;
    pass_begin(&poll->pass, state, readings_of(state));
}

Request poll_request(Poll *poll, const MeterState *state)
{
    if (poll->phase == POLL_IDLE)
        begin_readings(poll, state);
    return poll->pass.request;
}

void poll_reset(Poll *poll)
{
    poll->phase = POLL_IDLE;
    poll->holds = 0;
    sample_replace(&poll->held, NULL, 0);
    sample_replace(&poll->published, NULL, 0);
}

/* Slots that were missed are skipped: catching up would be a burst. */
static void advance_slot(Poll *poll, int64_t interval_us, int64_t served_us)
{
    if (poll->slot_us <= served_us)
        poll->slot_us += ((served_us - poll->slot_us) / interval_us + 1) * interval_us;
}

static void end_poll(Poll *poll, const MeterState *state, const Reply *reply,
                     const Verdict *verdict)
{
    if (verdict->code != RESULT_OK && poll->verdict.code == RESULT_OK)
        log_warning(&state->subject, "no readings: %s", verdict->message.text);
    else if (verdict->code == RESULT_OK && poll->verdict.code != RESULT_OK)
        log_info(&state->subject, "readings are back");

    poll->verdict = *verdict;
    poll->ended_count++;
    poll->phase = POLL_IDLE;
    poll->extra = false;
    poll->holds = 0;
    sample_replace(&poll->held, NULL, 0);
    advance_slot(poll, state->config->interval_us, reply->started_us);
}

static void end_refused(Poll *poll, MeterState *state, const Reply *reply)
{
    const Error exception = exception_to_text(poll->pass.exception);
    Verdict verdict;
    verdict_set(&verdict, RESULT_REFUSED, "the meter refuses %s with %s; is it really a %s?",
                poll->phase == POLL_SCALES ? "the settings that scale its readings" : "the poll",
                exception.text, state->profile->model);
    if (poll->phase == POLL_SCALES)
        state->doubted = state->scales;
    else if (points_empty(state_to_read(state, readings_of(state))))
        image_forget(state->image, readings_of(state));
    end_poll(poll, state, reply, &verdict);
}

static void log_null_readings(Poll *poll, const MeterState *state)
{
    const PointSet lacking = points_common(readings_of(state), image_lacking(state->image));
    const PointSet unlogged = points_without(readings_of(state), poll->logged);
    FOR_EACH_POINT (i, unlogged) {
        const Point *point = &state->profile->points[i];
        if (points_contain(lacking, i)) {
            log_warning(&state->subject, "the meter lacks %s; it is published as null",
                        point->name);
            points_add(&poll->logged, i);
        } else if (point->read_with == FUNCTION_ASCII_READ &&
                   image_value(state->image, point).kind == VALUE_NULL) {
            const Value raw = image_raw_text(state->image, point);
            log_warning(&state->subject, "%s is not a number: \"%s\"; it is published as null",
                        point->name, raw.text);
            points_add(&poll->logged, i);
        }
    }
}

static void log_confirmed_fall(const Poll *poll, const MeterState *state, const Sample *now)
{
    const Point *total = poll->published.image ? totals_find_jump(&poll->published, now) : NULL;
    if (!total)
        return;
    const Value old = image_value(poll->published.image, total);
    const Value new = image_value(now->image, total);
    if (value_to_double(&new) < value_to_double(&old))
        log_warning(&state->subject, "%s fell from %s to %s, and a second reading confirms it",
                    total->name, old.text, new.text);
}

static void publish(Poll *poll, const MeterState *state, const Reply *reply)
{
    Event *reading = state_new_event(state, EVENT_READING);
    reading->utc_us = reply->ended.utc_us;
    state_emit(state, reading);

    log_null_readings(poll, state);
    sample_replace(&poll->published, state->image, reply->ended.monotonic_us);
    end_poll(poll, state, reply, &verdict_ok);
}

static bool scales_are_sure(const MeterState *state, int64_t now_us)
{
    const PointSet scales = state_to_read(state, state->scales);
    return points_empty(scales) || (points_empty(state_unread(state, scales)) &&
                                    points_empty(points_common(scales, state->doubted)) &&
                                    now_us - state->scales_read_us < SCALES_INTERVAL_US * 3 / 2);
}

static void take_scales(Poll *poll, MeterState *state, const Reply *reply)
{
    state->scales_read_us = reply->ended.monotonic_us;
    state_report_settings(state);
    image_take(poll->held.image, state->image, state->scales);
    begin_readings(poll, state);
}

static void hold(Poll *poll, MeterState *state, const Reply *reply)
{
    if (++poll->holds > HOLDS_MAX) {
        Verdict verdict;
        verdict_set(&verdict, RESULT_REFUSED, "its totals differ wildly from read to read");
        end_poll(poll, state, reply, &verdict);
        return;
    }
    sample_replace(&poll->held, state->image, reply->ended.monotonic_us);
    poll->phase = POLL_SCALES;
    pass_begin(&poll->pass, state, state->scales);
    if (pass_is_done(&poll->pass))
        take_scales(poll, state, reply);
}

static void judge_readings(Poll *poll, MeterState *state, const Reply *reply)
{
    const Sample now = {state->image, reply->ended.monotonic_us};
    if (!scales_are_sure(state, now.taken_us)) {
        hold(poll, state, reply);
        return;
    }

    const bool jumps = poll->published.image && totals_find_jump(&poll->published, &now);
    const bool follows = poll->published.image && !jumps;
    if (follows && totals_reveal_scale(&poll->published, &now)) {
        publish(poll, state, reply);
    } else if (poll->held.image && totals_agree(&poll->held, &now)) {
        log_confirmed_fall(poll, state, &now);
        publish(poll, state, reply);
    } else {
        poll->held_count += jumps && poll->holds == 0;
        hold(poll, state, reply);
    }
}

void poll_reply(Poll *poll, MeterState *state, const Reply *reply)
{
    pass_reply(&poll->pass, state, reply);
    if (!pass_is_done(&poll->pass))
        return;

    poll->turn_us = reply->ended.monotonic_us;
    if (pass_has_failed(&poll->pass) || points_empty(state_to_read(state, readings_of(state))))
        end_refused(poll, state, reply);
    else if (poll->phase == POLL_SCALES)
        take_scales(poll, state, reply);
    else
        judge_readings(poll, state, reply);
}
