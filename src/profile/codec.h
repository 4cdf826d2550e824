/* Between a point's words and the number or text that they hold, before any scale. */
#pragma once

#include "profile/value.h"
#include "profile/wire.h"

typedef enum {
    CODING_UNSIGNED,
    CODING_SIGNED,
    CODING_GROUPS, /* four decimal digits a word */
    CODING_FLOAT,
    CODING_TEXT,
    CODING_FIELD, /* the data field of an ASCII reply */
    CODING_TIME,
} Coding;

typedef struct {
    Coding coding;
    uint8_t word_count;
    uint8_t first_bit, bit_count; /* of an integer */
    bool words_reversed, bytes_swapped;
} Layout;

bool layout_is_integer(const Layout *layout);
/* Whether it takes only some of its words' bits. */
bool layout_is_partial(const Layout *layout);
/* The smallest and the largest integer that it can hold. */
void layout_limits(const Layout *layout, Decimal *min, Decimal *max);

/* False if the words hold no number: NaN, infinity, or a group above 9999. */
bool codec_read_number(const Layout *layout, const uint16_t *words, Decimal *number);
/*
 * An integer must be whole and within the limits; bits that are not its own stay as they are.
 * False if floating point cannot hold it.
 */
bool codec_write_number(const Layout *layout, Decimal number, uint16_t *words);

/* Up to the first NUL, trimmed and made printable. */
Value codec_read_text(const Layout *layout, const uint16_t *words);
/* Pads with NULs; `size` must fit. */
void codec_write_text(const Layout *layout, const void *text, size_t size, uint16_t *words);
