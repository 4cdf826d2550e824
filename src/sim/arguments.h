/* "verb key=value ...", the form of both a meter on the command line and a control command. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum { ARGUMENTS_MAX = 24 };

typedef struct {
    const char *key;
    const char *value;
    bool used;
} Argument;

/* The first failure sticks, so a caller reads all that it wants and then checks once. */
typedef struct {
    const char *verb;
    Argument items[ARGUMENTS_MAX];
    size_t count;
    bool failed;
    Error error;
} Arguments;

/* Cuts `text` up in place and points into it. */
void arguments_split(Arguments *arguments, char *text, const char *separators);
void arguments_fail(Arguments *arguments, const char *format, ...) PRINTF_LIKE(2);
void arguments_require(Arguments *arguments, const char *key);
/* False after any failure, and when a key was given that nobody asked for. */
bool arguments_finish(Arguments *arguments);

/* These return `fallback` for a key that is absent or wrong. */
const char *arguments_text(Arguments *arguments, const char *key, const char *fallback);
bool arguments_flag(Arguments *arguments, const char *key, bool fallback);
double arguments_number(Arguments *arguments, const char *key, double min, double max,
                        double fallback);
int32_t arguments_integer(Arguments *arguments, const char *key, int32_t min, int32_t max,
                          int32_t fallback);
/* The value is in milliseconds. */
int64_t arguments_duration_us(Arguments *arguments, const char *key, int64_t fallback_us);
/* "2026-03-01T10:15:00", as seconds since 1970 on a clock without a zone. */
int64_t arguments_time_s(Arguments *arguments, const char *key, int64_t fallback_s);
/* The value's index in `choices`, which ends with NULL. */
size_t arguments_choice(Arguments *arguments, const char *key, const char *const *choices,
                        size_t fallback);

/* "1,0x9876" and "00ff3a"; both return how many they found. */
size_t arguments_words(Arguments *arguments, const char *key, uint16_t *words, size_t capacity);
size_t arguments_bytes(Arguments *arguments, const char *key, uint8_t *bytes, size_t capacity);
