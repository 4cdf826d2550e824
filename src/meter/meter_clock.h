/* The meter's own clock: local time, to the minute. */
#pragma once

#include "meter/state.h"

/* The clock, if the configuration asks to keep it right; otherwise nothing. */
PointSet meter_clock_watched(const MeterState *state);
/* `points`, and the clock and its drift if they concern either. */
PointSet meter_clock_complete(const MeterState *state, PointSet points);

/* Works out the drift, if the clock is among the points just read. */
void meter_clock_note_drift(MeterState *state, PointSet points, int64_t utc_us);
/* The five words that set the clock to the nearest minute. */
void meter_clock_encode(const MeterState *state, int64_t utc_us, uint16_t *words);

/* The command that sets a watched clock which has drifted too far, or NULL. */
Command *meter_clock_correction(const MeterState *state);
