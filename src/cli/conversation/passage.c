#include "cli/conversation/passage.h"

#include "cli/conversation/direct.h"

typedef struct {
    const BusConfig *bus;
    Direct *direct; /* NULL unless we hold the port */
    Error obstacle; /* why we do not */
} Leg;

struct Passage {
    Waiter *waiter;
    PassageOptions options;
    size_t leg_count;
    Leg legs[BUSES_MAX];
    Remote *remote;
};

static bool passage_has_meter(const Passage *passage, const MeterConfig *meter)
{
    for (size_t i = 0; i < passage->options.meter_count; i++) {
        if (passage->options.meters[i] == meter)
            return true;
    }
    return false;
}

static const Leg *find_leg(const Passage *passage, const BusConfig *bus)
{
    for (size_t i = 0; i < passage->leg_count; i++) {
        if (passage->legs[i].bus == bus)
            return &passage->legs[i];
    }
    return NULL;
}

/* What a stopped service left on the broker says nothing about the meters. */
static void hear_remote(void *context, const Notice *notice)
{
    const Passage *passage = context;
    if (passage_has_meter(passage, notice->meter) && passage_remote(passage, notice->meter) &&
        (!notice->old || remote_check(passage->remote, &(Error){0})))
        passage->options.listener.hear(passage->options.listener.context, notice);
}

static bool take_port(const Passage *passage, Leg *leg)
{
    Duty duties[BUS_METERS_MAX] = {DUTY_NONE};
    for (size_t i = 0; i < leg->bus->meter_count; i++) {
        if (passage_has_meter(passage, &leg->bus->meters[i]))
            duties[i] = passage->options.duty;
    }
    AUTO(direct_free)
    Direct *direct =
        direct_new(passage->options.config, leg->bus, duties, passage->options.listener);
    if (direct_open(direct, passage->waiter, &leg->obstacle) == OPEN_OK)
        leg->direct = TAKE(direct);
    return leg->direct != NULL;
}

static bool is_serial(const Leg *leg)
{
    return leg->bus->port.transport == TRANSPORT_SERIAL;
}

static bool reach_service(Passage *passage, Error *error)
{
    static const char *const for_readings[] = {"+/status", "+/state", NULL};
    static const char *const for_commands[] = {"+/result", "+/history", NULL};
    passage->remote = remote_new(passage->waiter, passage->options.config,
                                 passage->options.duty == DUTY_POLL ? for_readings : for_commands,
                                 (Listener){hear_remote, passage});
    return remote_connect(passage->remote, error);
}

static bool do_without_service(Passage *passage, const Error *absence, Error *error)
{
    remote_free(TAKE(passage->remote));
    if (waiter_is_interrupted(passage->waiter))
        return error_set(error, "interrupted");
    for (size_t i = 0; i < passage->leg_count; i++) {
        Leg *leg = &passage->legs[i];
        if (!leg->direct && (is_serial(leg) || !take_port(passage, leg)))
            return error_set(error, "%s; and %s", leg->obstacle.text, absence->text);
    }
    return true;
}

Passage *passage_open(Waiter *waiter, const PassageOptions *options, Error *error)
{
    AUTO(passage_free) Passage *passage = memory_new(1, sizeof *passage);
    passage->waiter = waiter;
    passage->options = *options;

    /* A network port may be in use from another machine, which only the broker can tell. */
    bool has_all_ports = true;
    for (size_t i = 0; i < options->meter_count; i++) {
        if (find_leg(passage, options->meters[i]->bus))
            continue;
        Leg *leg = &passage->legs[passage->leg_count++];
        leg->bus = options->meters[i]->bus;
        has_all_ports &= is_serial(leg) && take_port(passage, leg);
    }
    Error absence;
    if (has_all_ports || reach_service(passage, &absence) ||
        do_without_service(passage, &absence, error))
        return TAKE(passage);
    return NULL;
}

void passage_free(Passage *passage)
{
    if (!passage)
        return;
    remote_free(passage->remote);
    for (size_t i = 0; i < passage->leg_count; i++)
        direct_free(passage->legs[i].direct);
    free(passage);
}

Remote *passage_remote(const Passage *passage, const MeterConfig *meter)
{
    return find_leg(passage, meter->bus)->direct ? NULL : passage->remote;
}

void passage_send(Passage *passage, const MeterConfig *meter, const char *suffix,
                  const char *payload)
{
    Direct *direct = find_leg(passage, meter->bus)->direct;
    if (direct)
        direct_send(direct, meter, suffix, payload);
    else
        remote_send(passage->remote, meter, suffix, payload);
}
