/*
 * A connected Paho client. Its synchronous API is driven by the readiness of its socket, so Paho
 * runs no thread, and a message goes out with no hand-over. For one thread at a time.
 */
#pragma once

#include <stdint.h>

#include "mqtt/link/filters.h"
#include "mqtt/link/letter.h"

enum { SESSION_WINDOW_MAX = 20 };

typedef struct Session Session;

typedef struct {
    bool is_mqtt5;
    bool has_framing; /* TLS or WebSockets, which may hold data that the socket no longer shows */
    size_t window;    /* messages that may be unacknowledged */
    size_t packet_max_bytes;
    int64_t keepalive_us;
} SessionTerms;

typedef struct {
    Letter *letter;
    const char *refusal; /* NULL if the broker took it */
} Acknowledgement;

/* Takes a connected MQTTClient and borrows its socket. NULL if that cannot be used. */
Session *session_new(void *client, int socket, const SessionTerms *terms);
/* Says goodbye, which makes the broker discard the will, unless the session was cut. */
void session_free(Session *session);

const SessionTerms *session_terms(const Session *session);
int session_descriptor(const Session *session);
bool session_is_alive(const Session *session);
/* Drops the connection and what is unsent. Safe beside a blocked call, which then returns. */
void session_cut(Session *session);

size_t session_unacknowledged(const Session *session);
/* Whether the window has room for this letter. */
bool session_can_send(const Session *session, const Letter *letter);
/* Sending it may block, because it may not fit the socket's buffer. */
bool session_is_bulky(const Session *session, const Letter *letter);
/* The letter is borrowed until it is acknowledged. False if the letter is unfit to be sent. */
bool session_send(Session *session, Letter *letter);

/* Reads at most one packet and keeps the connection alive; gives a message if one has come. */
Letter *session_read(Session *session);
bool session_take_acknowledgement(Session *session, Acknowledgement *acknowledgement);
/* After reading: has the kernel confirm at once what was read. */
void session_confirm_reads(Session *session);

/* These block until the broker answers. A failure ends the session. */
void session_subscribe(Session *session, const Filters *filters, bool as_published,
                       Filters *denied);
void session_unsubscribe(Session *session, const Filters *filters);
