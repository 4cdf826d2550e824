/* Has a meter store its settings, once for a burst of commands, whose results wait for that. */
#pragma once

#include "meter/state.h"

typedef enum { SAVING_IDLE, SAVING_GATHERING, SAVING_ASKING, SAVING_WAITING } SavingPhase;

typedef struct {
    SavingPhase phase;
    bool is_needed; /* stays so after a store that failed, until a later one succeeds */
    bool is_acknowledged;
    uint8_t tries;
    int64_t due_us;
    int64_t gathering_since_us;
    int64_t asked_us;

    size_t result_count; /* bounded by the commands that a bus accepts */
    Event **results;
} Saving;

/* Takes the result, and emits it after the store. */
void saving_defer(Saving *saving, Event *result, int64_t now_us);

/* No command may begin: the meter answers no write while it stores, or the burst is too long. */
bool saving_goes_first(const Saving *saving, int64_t now_us);

Request saving_request(const Saving *saving, const MeterState *state);
/* The write takes any outcome. */
void saving_reply(Saving *saving, const MeterState *state, const Reply *reply);
/* Emits the results that wait, as not confirmed. */
void saving_abort(Saving *saving, const MeterState *state, const char *cause);
