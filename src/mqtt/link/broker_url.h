/* The parts of a broker's URL. */
#pragma once

#include <stdbool.h>

enum { BROKER_HOST_SIZE = 256, BROKER_PORT_SIZE = 8 };

typedef struct {
    bool tls;
    bool websocket;
    char host[BROKER_HOST_SIZE];
    char port[BROKER_PORT_SIZE]; /* the scheme's own, if the URL has none */
} BrokerUrl;

/* For a URL that the configuration has accepted. */
BrokerUrl broker_url_split(const char *url);
