/* Sends the spool over the link, oldest first, and removes what the broker has acknowledged. */
#pragma once

#include "mqtt/link/link.h"
#include "store/spool.h"

typedef struct Replay Replay;

/* The spool's topics go under `root`, which is borrowed. */
Replay *replay_new(sd_event *loop, Link *link, Spool *spool, const char *root);
void replay_free(Replay *replay);

/* Whenever the link has changed or the spool has grown. */
void replay_advance(Replay *replay);
