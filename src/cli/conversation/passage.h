/* The way to some meters: each bus's own port if it is free, or else the running service. */
#pragma once

#include "bus/bus.h"
#include "cli/conversation/remote.h"

typedef struct Passage Passage;

typedef struct {
    const Config *config;
    size_t meter_count;
    const MeterConfig *const *meters; /* borrowed */
    Duty duty;                        /* DUTY_POLL to hear their readings */
    Listener listener;                /* hears of these meters only */
} PassageOptions;

Passage *passage_open(Waiter *waiter, const PassageOptions *options, Error *error);
void passage_free(Passage *passage);
DEFINE_AUTO(Passage, passage_free)

/* The service, if that is the way to the meter; NULL if we hold its port. */
Remote *passage_remote(const Passage *passage, const MeterConfig *meter);
void passage_send(Passage *passage, const MeterConfig *meter, const char *suffix,
                  const char *payload);
