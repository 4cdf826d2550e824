#include "cli/conversation/waiter.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "cli/terminal.h"

struct Waiter {
    sd_event *loop;
    int signal_fd;
    bool is_patient, was_signalled, was_pressed_again;
};

/* A lost SSH connection sends SIGHUP twice, and that must not cut a write short. */
static void read_signals(Waiter *waiter)
{
    struct signalfd_siginfo details;
    while (read(waiter->signal_fd, &details, sizeof details) > 0) {
        waiter->was_pressed_again |= waiter->was_signalled && details.ssi_signo == SIGINT;
        waiter->was_signalled = true;
    }
}

static int on_signal(sd_event_source *source, int descriptor, uint32_t events, void *context)
{
    (void)source;
    (void)descriptor;
    (void)events;
    read_signals(context);
    return 0;
}

Waiter *waiter_new(Error *error)
{
    AUTO(waiter_free) Waiter *waiter = memory_new(1, sizeof *waiter);
    waiter->signal_fd = interrupt_descriptor_open();
    int status = waiter->signal_fd < 0 ? -errno : sd_event_new(&waiter->loop);
    if (status >= 0)
        status = sd_event_add_io(waiter->loop, NULL, waiter->signal_fd, EPOLLIN, on_signal, waiter);
    if (status < 0) {
        error_set(error, "cannot start the event loop: %s", strerror(-status));
        return NULL;
    }
    return TAKE(waiter);
}

void waiter_free(Waiter *waiter)
{
    if (!waiter)
        return;
    sd_event_unref(waiter->loop);
    if (waiter->signal_fd >= 0)
        close(waiter->signal_fd);
    free(waiter);
}

sd_event *waiter_loop(const Waiter *waiter)
{
    return waiter->loop;
}

bool waiter_step(Waiter *waiter, int64_t deadline_us)
{
    const int64_t left_us = deadline_us - clock_monotonic_us();
    if (left_us <= 0)
        return false;
    sd_event_run(waiter->loop, (uint64_t)time_earlier(left_us, US_PER_H));
    return true;
}

bool waiter_is_interrupted(Waiter *waiter)
{
    return waiter_was_signalled(waiter) && (!waiter->is_patient || waiter->was_pressed_again);
}

void waiter_set_patient(Waiter *waiter, bool patient)
{
    waiter->is_patient = patient;
}

bool waiter_was_signalled(Waiter *waiter)
{
    read_signals(waiter);
    return waiter->was_signalled;
}
