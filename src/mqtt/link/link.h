/* The connection to the broker. Everything, the handlers too, runs on the sd-event loop's thread.
 */
#pragma once

#include <systemd/sd-event.h>

#include "config/config.h"

typedef struct Link Link;

typedef struct {
    const char *topic;
    const char *payload; /* NUL-terminated when it comes in, but may hold NULs */
    size_t size;
    bool retained;
    const char *response_topic; /* MQTT 5; NULL if none */
    const void *correlation;
    size_t correlation_size;
} Message;

/* Any may be NULL. */
typedef struct {
    void (*connected)(void *context); /* and subscribed: publish the retained topics now */
    void (*disconnected)(void *context, const char *reason); /* after a failed attempt too */
    void (*received)(void *context, const Message *message);
    void (*drained)(void *context); /* link_has_room is true again */
    void *context;
} LinkHandlers;

typedef struct {
    const MqttConfig *mqtt; /* copied */
    /* Gets the will, "online" on each connect and "offline" on closing. NULL makes the link a
     * guest, for a command-line tool: it has no will, and a client id of its own. */
    const char *status_topic;
} LinkOptions;

/* Connects in the background, with a clean session, and keeps reconnecting. */
Link *link_new(sd_event *loop, const LinkOptions *options, const LinkHandlers *handlers);
/* Sends what is queued and "offline", and disconnects, within `limit_us`. Runs the loop. */
void link_close(Link *link, int64_t limit_us);
void link_free(Link *link);
DEFINE_AUTO(Link, link_free)

bool link_is_connected(const Link *link);
/* Under MQTT 3.1.1 the broker hides the retain flag of a message that it forwards live. */
bool link_sees_retain_flag(const Link *link);

/* Replaces the set of filters; it is restored after each reconnect. */
void link_subscribe(Link *link, const char *const filters[], size_t count);

/*
 * Queues a copy, for QoS 1, in order. A retained message is dropped while there is no connection,
 * and a newer one for its topic may replace it. Others, such as results, wait for the next
 * connection, up to a stated limit.
 */
void link_publish(Link *link, const Message *message);
/* False while the queue is long: hold back bulk such as discovery until `drained`. */
bool link_has_room(const Link *link);
