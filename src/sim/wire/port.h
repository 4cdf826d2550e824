/* A pseudo-terminal that stands in for a USB adapter, behind a link that outlives unplugging. */
#pragma once

#include "base/error.h"
#include "sim/meters/meter.h"

typedef struct {
    const char *link;
    int master; /* -1 while unplugged */
    int slave;  /* held open, or the master would report a hang-up whenever no client is there */
} SimPort;

bool sim_port_plug(SimPort *port, Error *error);
void sim_port_unplug(SimPort *port);

/* Bytes that nobody collects are lost, as on a wire. */
void sim_port_write(const SimPort *port, const uint8_t *bytes, size_t count);
size_t sim_port_read(const SimPort *port, uint8_t *bytes, size_t capacity);
/* The settings that the client has made. */
SimLine sim_port_line(const SimPort *port);
