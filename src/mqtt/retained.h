/* Retained topics, and digests that tell when one has changed without keeping its payload. */
#pragma once

#include "mqtt/link/link.h"

/* Room for the longest prefix, gateway, meter and point that the configuration allows. */
enum { TOPIC_SIZE = 512 };

/* Zero: nothing was published on this connection. */
typedef uint64_t Digest;

Digest digest_of(const char *text);

/* An empty payload clears the topic. */
void retained_publish(Link *link, const char *topic, const char *payload);
/* Whether `payload` differs from the one that `sent` stands for; from now on it stands for this. */
bool digest_update(Digest *sent, const char *payload);
