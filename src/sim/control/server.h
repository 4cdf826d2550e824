/* The control socket: a line in, a line of JSON out. */
#pragma once

#include <poll.h>

#include "sim/wire/bus.h"

enum { CONTROL_CLIENTS_MAX = 8, CONTROL_WATCH_COUNT = CONTROL_CLIENTS_MAX + 1 };

typedef struct ControlServer ControlServer;

/* `path` must outlive the server. */
ControlServer *control_server_new(SimBus *bus, const char *path, Error *error);
void control_server_free(ControlServer *server);
DEFINE_AUTO(ControlServer, control_server_free)

/* Fills CONTROL_WATCH_COUNT entries for poll(), and afterwards serves those that are ready. */
void control_server_watch(const ControlServer *server, struct pollfd *watches);
void control_server_serve(ControlServer *server, const struct pollfd *watches);
