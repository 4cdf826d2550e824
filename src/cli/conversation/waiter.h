/* The event loop of a command-line tool, which notes Ctrl-C instead of dying of it. */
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
/* Whether a signal has come; while `patient`, only a second Ctrl-C counts. */
bool waiter_is_interrupted(Waiter *waiter);
void waiter_set_patient(Waiter *waiter, bool patient);
/* Whether any has come, patient or not. */
bool waiter_was_signalled(Waiter *waiter);
