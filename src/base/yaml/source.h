/* The bytes of a file as text that libyaml takes, and what an editor hides in that text. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/*
 * UTF-8 with LF line ends, from UTF-8 or UTF-16. Whatever is neither becomes U+FFFD, which is
 * harmless in a comment. The caller frees the result.
 */
char *source_decode(const uint8_t *bytes, size_t size);

/* Refuses indentation that is not spaces, except before a comment, where it becomes spaces. */
bool source_check_lines(char *text, const char *file, Error *error);

/* Why this scalar cannot be what its author meant, or NULL. */
const char *source_fault_in_scalar(const char *scalar, bool quoted);
/* The likely cause of a syntax error on that line, or NULL. */
const char *source_fault_in_line(const char *text, uint32_t line);
