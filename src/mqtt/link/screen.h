/*
 * Under MQTT 3.1.1 a broker clears the retain flag of a message that it forwards live. So such
 * messages are held while the broker is made to replay what it retains; one that comes again was
 * retained. This is the bookkeeping, without I/O.
 */
#pragma once

#include "mqtt/link/filters.h"
#include "mqtt/link/letter.h"

typedef struct {
    Letters held;     /* for the next round */
    Letters on_trial; /* their replay has been asked for */
} Screen;

void screen_init(Screen *screen);
void screen_release(Screen *screen);

/* True if it took the letter: a live one to hold, or a replay that it asked for. */
bool screen_intercept(Screen *screen, Letter *letter);
/* If any letters are held, says which of the `subscribed` filters to subscribe to again. */
bool screen_begin_round(Screen *screen, const Filters *subscribed, Filters *again);
/* All replays have come: the letters on trial move to `inbox`, with their true flag. */
void screen_end_round(Screen *screen, Letters *inbox);
