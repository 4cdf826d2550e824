/* Publishes each record that a meter adds to its log. */
#pragma once

#include "meter/history/reader.h"

typedef struct {
    Reader reader;
    EventSink sink;
    int64_t due_us;
    bool has_cursor; /* one is stored, or on its way there */
    bool refused;
} Follower;

void follower_start(Follower *follower, const MeterConfig *meter, const Image *image,
                    HistoryMode mode, const char *cursor, EventSink sink);
void follower_reply(Follower *follower, const Reply *reply);
/* The meter could not serve the read just now. */
void follower_refused(Follower *follower, const Reply *reply);
