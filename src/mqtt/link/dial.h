/* One attempt to connect to one URL, in the background: MQTT 5 first, then 3.1.1. */
#pragma once

#include "mqtt/link/client.h"
#include "mqtt/link/login.h"

typedef struct Dial Dial;

typedef struct {
    bool by_broker; /* it answered, and said no */
    Error error;
} DialFailure;

/* Rings `bell`, an eventfd, when it is done. */
Dial *dial_start(const Login *login, size_t url_index, int bell);
bool dial_is_done(Dial *dial);
/* Frees a dial that is done. NULL if it failed. */
Client *dial_finish(Dial *dial, DialFailure *failure);
/* Never waits, not even for a name server. Accepts NULL. */
void dial_abandon(Dial *dial);
