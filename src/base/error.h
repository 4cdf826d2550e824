/* A message for the user that gains context on its way up. */
#pragma once

#include <stdbool.h>

#include "base/memory.h"

enum { ERROR_SIZE = 512 };

typedef struct {
    char text[ERROR_SIZE];
} Error;

/* Both return false, so that a failing function can `return error_set(error, ...)`. */
bool error_set(Error *error, const char *format, ...) PRINTF_LIKE(2);
/* Puts "<context>: " in front of the message. */
bool error_prefix(Error *error, const char *format, ...) PRINTF_LIKE(2);
