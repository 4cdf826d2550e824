/* A decoded value, kept as the exact text in which it is published. */
#pragma once

#include <stdbool.h>

typedef enum { VALUE_NULL, VALUE_BOOLEAN, VALUE_NUMBER, VALUE_TEXT } ValueKind;

enum { VALUE_TEXT_SIZE = 48 };

typedef struct {
    ValueKind kind;
    char text[VALUE_TEXT_SIZE]; /* "null", "true", a JSON number such as "3.00", or UTF-8 text */
} Value;

bool value_equal(const Value *a, const Value *b);
/* For estimates only, never for publishing. NaN unless the value is a number. */
double value_to_double(const Value *value);
