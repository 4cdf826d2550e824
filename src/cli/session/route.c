#include "cli/session/route.h"

#include "cli/session/direct.h"

typedef struct {
    const BusConfig *bus;
    Direct *direct; /* NULL unless we hold the port */
    Error obstacle; /* why we do not */
} Leg;

struct Route {
    Waiter *waiter;
    RouteOptions options;
    size_t leg_count;
    Leg legs[BUSES_MAX];
    Remote *remote;
};

static bool route_has_meter(const Route *route, const MeterConfig *meter)
{
    for (size_t i = 0; i < route->options.meter_count; i++) {
        if (route->options.meters[i] == meter)
            return true;
    }
    return false;
}

static const Leg *find_leg(const Route *route, const BusConfig *bus)
{
    for (size_t i = 0; i < route->leg_count; i++) {
        if (route->legs[i].bus == bus)
            return &route->legs[i];
    }
    return NULL;
}

/* What a stopped service left on the broker says nothing about the meters. */
static void hear_remote(void *context, const Notice *notice)
{
    const Route *route = context;
    if (route_has_meter(route, notice->meter) && route_remote(route, notice->meter) &&
        (!notice->old || remote_check(route->remote, &(Error){0})))
        route->options.listener.hear(route->options.listener.context, notice);
}

static bool take_port(const Route *route, Leg *leg)
{
    Duty duties[BUS_METERS_MAX] = {DUTY_NONE};
    for (size_t i = 0; i < leg->bus->meter_count; i++) {
        if (route_has_meter(route, &leg->bus->meters[i]))
            duties[i] = route->options.duty;
    }
    AUTO(direct_free)
    Direct *direct = direct_new(route->options.config, leg->bus, duties, route->options.listener);
    if (direct_open(direct, route->waiter, &leg->obstacle) == OPEN_OK)
        leg->direct = TAKE(direct);
    return leg->direct != NULL;
}

static bool is_serial(const Leg *leg)
{
    return leg->bus->port.transport == TRANSPORT_SERIAL;
}

static bool reach_service(Route *route, Error *error)
{
    static const char *const for_readings[] = {"+/status", "+/state", NULL};
    static const char *const for_commands[] = {"+/result", "+/history", NULL};
    route->remote = remote_new(route->waiter, route->options.config,
                               route->options.duty == DUTY_POLL ? for_readings : for_commands,
                               (Listener){hear_remote, route});
    return remote_connect(route->remote, error);
}

static bool do_without_service(Route *route, const Error *absence, Error *error)
{
    remote_free(TAKE(route->remote));
    if (waiter_interrupts(route->waiter) > 0)
        return error_set(error, "interrupted");
    for (size_t i = 0; i < route->leg_count; i++) {
        Leg *leg = &route->legs[i];
        if (!leg->direct && (is_serial(leg) || !take_port(route, leg)))
            return error_set(error, "%s; and %s", leg->obstacle.text, absence->text);
    }
    return true;
}

Route *route_open(Waiter *waiter, const RouteOptions *options, Error *error)
{
    AUTO(route_free) Route *route = memory_new(1, sizeof *route);
    route->waiter = waiter;
    route->options = *options;

    /* A network port may be in use from another machine, which only the broker can tell. */
    bool has_all_ports = true;
    for (size_t i = 0; i < options->meter_count; i++) {
        if (find_leg(route, options->meters[i]->bus))
            continue;
        Leg *leg = &route->legs[route->leg_count++];
        leg->bus = options->meters[i]->bus;
        has_all_ports &= is_serial(leg) && take_port(route, leg);
    }
    Error absence;
    if (has_all_ports || reach_service(route, &absence) ||
        do_without_service(route, &absence, error))
        return TAKE(route);
    return NULL;
}

void route_free(Route *route)
{
    if (!route)
        return;
    remote_free(route->remote);
    for (size_t i = 0; i < route->leg_count; i++)
        direct_free(route->legs[i].direct);
    free(route);
}

Remote *route_remote(const Route *route, const MeterConfig *meter)
{
    return find_leg(route, meter->bus)->direct ? NULL : route->remote;
}

void route_send(Route *route, const MeterConfig *meter, const char *suffix, const char *payload)
{
    Direct *direct = find_leg(route, meter->bus)->direct;
    if (direct)
        direct_send(direct, meter, suffix, payload);
    else
        remote_send(route->remote, meter, suffix, payload);
}
