/* The event loop of a command-line tool, which counts Ctrl-C instead of dying of it. */
#pragma once

#include <systemd/sd-event.h>

#include "base/clock.h"
#include "base/error.h"

typedef struct Waiter Waiter;

/* Before any thread starts. */
Waiter *waiter_new(Error *error);
void waiter_free(Waiter *waiter);
DEFINE_AUTO(Waiter, waiter_free)

sd_event *waiter_loop(const Waiter *waiter);
/* Handles one event, waiting for it until the monotonic deadline. False once that has passed. */
bool waiter_step(Waiter *waiter, int64_t deadline_us);
unsigned waiter_interrupts(const Waiter *waiter);
