/* The way to some meters: each bus's own port if it is free, or else the running service. */
#pragma once

#include "bus/bus.h"
#include "cli/session/remote.h"

typedef struct Route Route;

typedef struct {
    const Config *config;
    size_t meter_count;
    const MeterConfig *const *meters; /* borrowed */
    Duty duty;                        /* DUTY_POLL to hear their readings */
    Listener listener;                /* hears of these meters only */
} RouteOptions;

Route *route_open(Waiter *waiter, const RouteOptions *options, Error *error);
void route_free(Route *route);
DEFINE_AUTO(Route, route_free)

/* The service, if that is the way to the meter; NULL if we hold its port. */
Remote *route_remote(const Route *route, const MeterConfig *meter);
void route_send(Route *route, const MeterConfig *meter, const char *suffix, const char *payload);
