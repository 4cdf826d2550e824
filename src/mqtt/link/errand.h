/* Runs a call that may block on a thread of its own, so that the event loop never waits. */
#pragma once

#include <stdbool.h>

typedef struct Errand Errand;
typedef void ErrandStep(void *context);

/* Rings `bell`, an eventfd, when `work` has returned. Errands run one at a time in a process. */
Errand *errand_start(ErrandStep *work, void *context, int bell);
bool errand_is_done(Errand *errand);

/* Waits for the work if need be, and frees the errand. */
void errand_finish(Errand *errand);
/* Never waits. `discard` gets the context once the work is over, here or on the other thread. */
void errand_abandon(Errand *errand, ErrandStep *discard);
