/* How far an attempt to connect got. Paho tells that, and its socket, only in its trace. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { CLUE_SIZE = 96 };

typedef struct {
    int socket;                /* -1 until CONNECT is sent */
    const char *unusable_file; /* the key in the configuration, or NULL */
    bool tls_started;
    bool name_differs; /* the certificate may still name the host by its IP address */
    bool websocket_open;
    /* Each is empty if there was none. */
    char alert_sent[CLUE_SIZE];
    char alert_received[CLUE_SIZE];
    char tls_error[CLUE_SIZE];
    char http_status[CLUE_SIZE];
} Clues;

/* Between these two, what Paho does on this thread is noted in `clues`. */
void clues_start(Clues *clues);
void clues_stop(void);

/* For MQTTClient_SSLOptions.ssl_error_cb, with the Clues as its context. */
int clues_note_tls_error(const char *text, size_t length, void *context);
