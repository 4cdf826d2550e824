/* Whether a meter is alive: its retries while it is, and its probes while it is not. */
#pragma once

#include "meter/state.h"

typedef enum { PRESENCE_UNKNOWN, PRESENCE_ONLINE, PRESENCE_OFFLINE } PresenceKind;

typedef struct {
    PresenceKind kind;
    bool is_logged_offline;
    int64_t probe_us;
    int64_t probe_delay_us;

    /* In a row. */
    uint16_t failures[WORK_COUNT];
    uint8_t late_replies;
} Presence;

/* Call it for every reply. True if the query is simply to be asked again, and costs no retry. */
bool presence_excuses(Presence *presence, const Reply *reply);
void presence_note_answer(Presence *presence, MeterState *state, Work work);
/* True if this was the last try. */
bool presence_note_failure(Presence *presence, MeterState *state, Work work);
/* Only a whole poll ends an outage: a meter may answer one request, and never the next. */
void presence_note_poll(Presence *presence, const MeterState *state);

/* Logs the outage and puts off the next probe. Returns the cause, for the commands that wait. */
Verdict presence_give_up(Presence *presence, const MeterState *state, const Reply *reply);
void presence_go_offline(Presence *presence, const MeterState *state);
void presence_restart_probes(Presence *presence, int64_t now_us);
