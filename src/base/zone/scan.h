/* Steps through text. Each advances `*text` only if it succeeds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

static inline bool scan_one_of(const char **text, const char *characters)
{
    const bool found = **text && strchr(characters, **text);
    *text += found;
    return found;
}

/* One to `digits_max` digits. */
static inline bool scan_number(const char **text, int digits_max, int32_t *number)
{
    const char *start = *text;
    for (*number = 0; *text - start < digits_max && **text >= '0' && **text <= '9'; ++*text)
        *number = *number * 10 + (**text - '0');
    return *text > start;
}

/* "+09:00", "-0530" or "+9". */
static inline bool scan_utc_offset(const char **text, int32_t *east_s)
{
    const char *at = *text;
    int32_t hour = 0, minute = 0;
    if (!scan_one_of(&at, "+-") || !scan_number(&at, 2, &hour))
        return false;
    const bool colon = scan_one_of(&at, ":");
    if ((!scan_number(&at, 2, &minute) && colon) || hour > 23 || minute > 59)
        return false;
    *east_s = (**text == '-' ? -60 : 60) * (hour * 60 + minute);
    *text = at;
    return true;
}
