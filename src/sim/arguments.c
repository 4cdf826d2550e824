#include "sim/arguments.h"

#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"

enum { LONGEST_DURATION_MS = 24 * 60 * 60 * 1000 };

void arguments_split(Arguments *arguments, char *text, const char *separators)
{
    char *rest = NULL;
    const char *verb = strtok_r(text, separators, &rest);
    *arguments = (Arguments){.verb = verb ? verb : ""};
    for (char *word; verb && (word = strtok_r(NULL, separators, &rest));) {
        char *equals = strchr(word, '=');
        if (!equals) {
            arguments_fail(arguments, "expected key=value, got \"%s\"", word);
        } else if (arguments->count == ARGUMENTS_MAX) {
            arguments_fail(arguments, "more than %d keys", ARGUMENTS_MAX);
        } else {
            *equals = '\0';
            arguments->items[arguments->count++] = (Argument){word, equals + 1, false};
        }
    }
}

void arguments_fail(Arguments *arguments, const char *format, ...)
{
    if (arguments->failed)
        return;
    va_list values;
    va_start(values, format);
    text_vformat(arguments->error.text, sizeof arguments->error.text, format, values);
    va_end(values);
    text_make_printable(arguments->error.text);
    arguments->failed = true;
}

void arguments_require(Arguments *arguments, const char *key)
{
    if (!arguments_text(arguments, key, NULL))
        arguments_fail(arguments, "%s is missing", key);
}

bool arguments_finish(Arguments *arguments)
{
    for (size_t i = 0; i < arguments->count; i++)
        if (!arguments->items[i].used)
            arguments_fail(arguments, "unknown or repeated key \"%s\"", arguments->items[i].key);
    return !arguments->failed;
}

const char *arguments_text(Arguments *arguments, const char *key, const char *fallback)
{
    for (Argument *item = arguments->items; item < arguments->items + arguments->count; item++)
        if (text_equal(item->key, key)) {
            item->used = true;
            return item->value;
        }
    return fallback;
}

bool arguments_flag(Arguments *arguments, const char *key, bool fallback)
{
    const char *text = arguments_text(arguments, key, NULL);
    bool value = fallback;
    if (text && !text_to_boolean(text, &value))
        arguments_fail(arguments, "%s must be true or false, got \"%s\"", key, text);
    return value;
}

double arguments_number(Arguments *arguments, const char *key, double min, double max,
                        double fallback)
{
    const char *text = arguments_text(arguments, key, NULL);
    if (!text)
        return fallback;
    char *end = NULL;
    const double value = strtod(text, &end);
    if (end != text && *end == '\0' && value >= min && value <= max)
        return value;
    arguments_fail(arguments, "%s must be %.15g to %.15g, got \"%s\"", key, min, max, text);
    return fallback;
}

int32_t arguments_integer(Arguments *arguments, const char *key, int32_t min, int32_t max,
                          int32_t fallback)
{
    const double value = arguments_number(arguments, key, min, max, fallback);
    if (value != floor(value))
        arguments_fail(arguments, "%s must be a whole number, got %g", key, value);
    return (int32_t)value;
}

int64_t arguments_duration_us(Arguments *arguments, const char *key, int64_t fallback_us)
{
    const double ms = arguments_number(arguments, key, 0, LONGEST_DURATION_MS, NAN);
    return isnan(ms) ? fallback_us : llround(ms * US_PER_MS);
}

int64_t arguments_time_s(Arguments *arguments, const char *key, int64_t fallback_s)
{
    const char *text = arguments_text(arguments, key, NULL);
    if (!text)
        return fallback_s;
    struct tm fields = {0};
    const char *end = strptime(text, "%Y-%m-%dT%H:%M:%S", &fields);
    if (end && *end == '\0')
        return timegm(&fields);
    arguments_fail(arguments, "%s must look like 2026-03-01T10:15:00, got \"%s\"", key, text);
    return fallback_s;
}

size_t arguments_choice(Arguments *arguments, const char *key, const char *const *choices,
                        size_t fallback)
{
    const char *text = arguments_text(arguments, key, NULL);
    if (!text)
        return fallback;
    char known[ERROR_SIZE] = "";
    for (size_t i = 0; choices[i]; i++) {
        if (text_equal(choices[i], text))
            return i;
        text_append(known, sizeof known, "%s%s", i > 0 ? ", " : "", choices[i]);
    }
    arguments_fail(arguments, "%s must be one of %s, got \"%s\"", key, known, text);
    return fallback;
}

size_t arguments_words(Arguments *arguments, const char *key, uint16_t *words, size_t capacity)
{
    size_t count = 0;
    for (const char *text = arguments_text(arguments, key, ""); *text;) {
        char *end = NULL;
        const double word = strtod(text, &end);
        const bool fits = word >= 0 && word <= UINT16_MAX && word == floor(word);
        if (end == text || !fits || count == capacity) {
            arguments_fail(arguments, "%s must be up to %zu numbers of 16 bits", key, capacity);
            return 0;
        }
        words[count++] = (uint16_t)word;
        text = *end == ',' ? end + 1 : end;
    }
    return count;
}

size_t arguments_bytes(Arguments *arguments, const char *key, uint8_t *bytes, size_t capacity)
{
    const char *text = arguments_text(arguments, key, "");
    const size_t digits = strspn(text, "0123456789abcdefABCDEF");
    if (text[digits] != '\0' || digits % 2 != 0 || digits / 2 > capacity) {
        arguments_fail(arguments, "%s must be up to %zu bytes in hexadecimal", key, capacity);
        return 0;
    }
    for (size_t i = 0; i < digits / 2; i++)
        bytes[i] = (uint8_t)strtoul((char[]){text[2 * i], text[2 * i + 1], '\0'}, NULL, 16);
    return digits / 2;
}
