/* A point as the profile describes it for any meter of the model, in words for people. */
#pragma once

#include "profile/format.h"

typedef struct {
    char text[512];
} Phrase;

typedef struct {
    Phrase condition; /* "" in the last case, which holds when no other does */
    Format format;
    const Point *unit_of; /* the setting that tells the unit, or NULL */
} PointCase;

/* One at least. */
size_t point_case_count(const Point *point);
PointCase point_case(const Point *point, size_t index);

/* Each is a condition such as "total_mode is stop", or "". */
Phrase point_exists_if(const Point *point);
Phrase point_writable_if(const Point *point);
