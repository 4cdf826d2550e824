/* The wire and the meters on it: who hears a query, and who answers when. */
#pragma once

#include "sim/wire/fault.h"
#include "sim/wire/sender.h"

enum { SIM_METERS_MAX = 256 };

typedef struct {
    SimMeter *meters[SIM_METERS_MAX];
    size_t meter_count;
    bool paced;
    bool checks_line;
    bool echoes;

    SimPort port;
    Sender sender;
    Journal journal;
    Faults faults;
    Frame received;
    int64_t received_first_us;
    int64_t received_last_us;
    int64_t babble_until_us;
    int64_t babble_next_us;
} SimBus;

/* Paced, checking line settings, and unplugged. */
SimBus *sim_bus_new(void);
void sim_bus_free(SimBus *bus);
DEFINE_AUTO(SimBus, sim_bus_free)

SimMeter *sim_bus_find(const SimBus *bus, const char *name);
bool sim_bus_add(SimBus *bus, const char *description, Error *error);
void sim_bus_unplug(SimBus *bus);

/* Call this when the port is readable. */
void sim_bus_receive(SimBus *bus);
/* Does what is due, and returns when to call again. */
int64_t sim_bus_run(SimBus *bus);
