/* A point's values and rules in a few sentences. */
#pragma once

#include "base/text.h"
#include "profile/profile.h"

typedef struct {
    char text[4096];
} Prose;

#define prose_add(prose, ...) text_append((prose)->text, sizeof((prose)->text), __VA_ARGS__)

/* The unit that all of the point's cases share, else NULL. */
const char *point_common_unit(const Point *point);
/* All but that unit. */
Prose point_details(const Profile *profile, const Point *point);
