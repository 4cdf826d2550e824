/* Sends the spool over the link, oldest first, and removes what the broker has acknowledged. */
#pragma once

#include "mqtt/link/link.h"
#include "store/spool.h"

typedef struct Replay Replay;

Replay *replay_new(sd_event *loop, Link *link, Spool *spool);
void replay_free(Replay *replay);

/* Whenever the link has changed or the spool has grown. */
void replay_advance(Replay *replay);
