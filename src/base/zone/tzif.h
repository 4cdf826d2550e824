/* What a zone is made of, and the reader of the system's zone files (RFC 8536). */
#pragma once

#include "base/zone.h"
#include "base/zone/rule.h"

typedef struct {
    int64_t utc_s;
    int32_t offset_s;
} Transition;

struct Zone {
    int32_t first_offset_s; /* before the first transition */
    size_t transition_count;
    Transition *transitions;
    ZoneRule rule; /* from the last transition on */
};

Zone *tzif_load(const char *path, Error *error);
