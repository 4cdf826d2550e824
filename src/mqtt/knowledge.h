/* The last that a meter has told: enough to publish all its topics again on a new connection. */
#pragma once

#include "meter/event.h"

/* Start with `{0}`. Each image is NULL until it comes. */
typedef struct {
    Image *reading, *settings, *diagnostics;
    Image *described; /* what `info` and discovery are made from */
    Endpoint endpoint;
} Knowledge;

/* True if the meter may have to be described anew, which costs far more than a poll. */
bool knowledge_learn(Knowledge *known, const Event *event);
void knowledge_clear(Knowledge *known);
