/* An MQTT message, and what becomes of one that is sent. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    const char *topic;
    const char *payload; /* NUL-terminated when it comes in, but may hold NULs */
    size_t size;
    bool retained;
    const char *response_topic; /* MQTT 5; NULL if none */
    const void *correlation;
    size_t correlation_size;
} Message;

typedef enum {
    DELIVERY_NONE, /* not handed over, withdrawn, or lost with the connection */
    DELIVERY_PENDING,
    DELIVERY_ACCEPTED,
    DELIVERY_REFUSED,
} Delivery;

/* Owned by the sender, and kept up to date by the link. It must not move while pending. */
typedef struct {
    Delivery delivery;
    struct Letter *letter;
} Receipt;
