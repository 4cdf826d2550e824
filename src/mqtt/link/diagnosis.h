/* Puts into words why the broker could not be reached, or what it refused. */
#pragma once

#include "config/config.h"
#include "mqtt/link/clues.h"

typedef struct {
    const MqttConfig *mqtt;
    const char *url;
    int code; /* the broker's reason code, or Paho's own if negative */
    bool timed_out;
    Clues clues;
} Attempt;

/* May block: where the clues do not tell, it looks the host up and tries its port. */
void diagnose_attempt(const Attempt *attempt, Error *error);

/* The broker spoke, and turned the protocol version down. */
bool attempt_has_wrong_version(const Attempt *attempt);
/* The broker took CONNECT and closed without a word, as some do for a version they do not know. */
bool attempt_was_cut_short(const Attempt *attempt);
