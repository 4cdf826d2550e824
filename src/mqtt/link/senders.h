/* What the courier remembers of each meter. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    char *topic;
    char *state_topic;
    char *backlog_topic;
    char *history_topic;
    char *newest_state; /* NULL if there is none */
    bool is_state_sent; /* the newest, on this connection */
    /* A position that is to be saved once the spool is; NULL if there is none */
    char *cursor;
    char *name;
} Sender;

/* Start with `{0}`. */
typedef struct {
    size_t count;
    Sender **items; /* sorted by topic */
} Senders;

/* Adds the meter if it is new. */
Sender *senders_find(Senders *senders, const char *meter_topic);
void senders_release(Senders *senders);
