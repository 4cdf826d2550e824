#include "profile/codec.h"

#include <math.h>
#include <string.h>

#include "base/text.h"

enum { GROUP_BASE = 10000 };

typedef union {
    float number;
    uint32_t bits;
} Single;

typedef union {
    double number;
    uint64_t bits;
} Double;

static uint64_t low_bits(unsigned count)
{
    return count >= 64 ? UINT64_MAX : (UINT64_C(1) << count) - 1;
}

static uint64_t word_base(const Layout *layout)
{
    return layout->coding == CODING_GROUPS ? GROUP_BASE : UINT16_MAX + 1;
}

/* Where the word of that rank lies; rank 0 is the most significant. */
static size_t word_place(const Layout *layout, size_t rank)
{
    return layout->words_reversed ? layout->word_count - 1 - rank : rank;
}

static uint16_t order_bytes(const Layout *layout, uint16_t word)
{
    return layout->bytes_swapped ? __builtin_bswap16(word) : word;
}

bool layout_is_integer(const Layout *layout)
{
    return layout->coding <= CODING_GROUPS;
}

bool layout_is_partial(const Layout *layout)
{
    return layout_is_integer(layout) && layout->bit_count < 16 * layout->word_count;
}

void layout_limits(const Layout *layout, Decimal *min, Decimal *max)
{
    *min = (Decimal){0};
    *max = (Decimal){.digits = low_bits(layout->bit_count)};
    if (layout->coding == CODING_SIGNED) {
        max->digits /= 2;
        *min = (Decimal){.digits = max->digits + 1, .negative = true};
    } else if (layout->coding == CODING_GROUPS) {
        max->digits = 0;
        for (size_t i = 0; i < layout->word_count; i++)
            max->digits = max->digits * GROUP_BASE + GROUP_BASE - 1;
    }
}

static bool read_float(const Layout *layout, uint64_t bits, Decimal *number)
{
    const bool single = layout->word_count == 2;
    const double value =
        single ? (Single){.bits = (uint32_t)bits}.number : (Double){.bits = bits}.number;
    if (!isfinite(value))
        return false;
    *number = single ? decimal_from_float((float)value) : decimal_from_double(value);
    return true;
}

static bool join_words(const Layout *layout, const uint16_t *words, uint64_t *bits)
{
    *bits = 0;
    for (size_t rank = 0; rank < layout->word_count; rank++) {
        const uint16_t word = order_bytes(layout, words[word_place(layout, rank)]);
        if (word >= word_base(layout))
            return false;
        *bits = *bits * word_base(layout) + word;
    }
    return true;
}

bool codec_read_number(const Layout *layout, const uint16_t *words, Decimal *number)
{
    uint64_t bits;
    if (!join_words(layout, words, &bits))
        return false;
    if (layout->coding == CODING_FLOAT)
        return read_float(layout, bits, number);

    const uint64_t mask = low_bits(layout->bit_count);
    bits = bits >> layout->first_bit & mask;
    const bool negative = layout->coding == CODING_SIGNED && bits > mask / 2;
    *number = (Decimal){.digits = negative ? mask - bits + 1 : bits, .negative = negative};
    return true;
}

static bool float_bits(const Layout *layout, Decimal number, uint64_t *bits)
{
    const bool single = layout->word_count == 2;
    const double value = single ? decimal_to_float(number) : decimal_to_double(number);
    *bits = single ? (Single){.number = (float)value}.bits : (Double){.number = value}.bits;
    return isfinite(value) && (value != 0 || number.digits == 0);
}

bool codec_write_number(const Layout *layout, Decimal number, uint16_t *words)
{
    uint64_t bits = number.negative ? 0 - number.digits : number.digits;
    if (layout->coding == CODING_FLOAT && !float_bits(layout, number, &bits))
        return false;
    uint64_t others;
    if (layout_is_partial(layout) && join_words(layout, words, &others)) {
        const uint64_t mask = low_bits(layout->bit_count) << layout->first_bit;
        bits = (others & ~mask) | (bits << layout->first_bit & mask);
    }
    for (size_t rank = layout->word_count; rank-- > 0; bits /= word_base(layout))
        words[word_place(layout, rank)] = order_bytes(layout, (uint16_t)(bits % word_base(layout)));
    return true;
}

Value codec_read_text(const Layout *layout, const uint16_t *words)
{
    char text[2 * POINT_WORDS_MAX + 1] = {0};
    for (size_t i = 0; i < layout->word_count; i++) {
        const uint16_t word = order_bytes(layout, words[i]);
        text[2 * i] = (char)(word >> 8);
        text[2 * i + 1] = (char)(word & 0xFF);
    }
    Value value = {.kind = VALUE_TEXT};
    text_copy(value.text, sizeof value.text, text_trim(text));
    text_make_printable(value.text);
    return value;
}

void codec_write_text(const Layout *layout, const void *text, size_t size, uint16_t *words)
{
    uint8_t bytes[2 * POINT_WORDS_MAX] = {0};
    memcpy(bytes, text, size);
    for (size_t i = 0; i < layout->word_count; i++)
        words[i] = order_bytes(layout, wire_word(bytes, i));
}
