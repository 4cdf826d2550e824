/* The numeric part of node.h. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/yaml/node.h"

typedef struct {
    const char *name;
    int64_t factor;
} Unit;

static bool integer_parse(const char *text, int64_t *value)
{
    text += strspn(text, " ");
    const char *digits = text + (*text == '-' || *text == '+');
    char *end = NULL;
    errno = 0;
    *value = strtoll(text, &end, strncasecmp(digits, "0x", 2) == 0 ? 16 : 10);
    return isdigit((uint8_t)*digits) && errno == 0 && end[strspn(end, " ")] == '\0';
}

bool node_to_integer(const Node *node, int64_t min, int64_t max, int64_t *value, Error *error)
{
    if (!node)
        return true;
    if (!node_check_kind(node, NODE_SCALAR, error))
        return false;
    int64_t number = 0;
    if (!integer_parse(node->text, &number) || number < min || number > max)
        return node_fail(node, error,
                         "must be a whole number from %" PRId64 " to %" PRId64 ", got \"%s\"", min,
                         max, node->text);
    *value = number;
    return true;
}

/* Digits with an optional point, then one of `units`. A value too large becomes INT64_MAX. */
static bool quantity_parse(const char *text, const Unit units[], int64_t *value)
{
    static const char digits[] = "0123456789";
    const char *whole = text + strspn(text, " ");
    const char *point = whole + strspn(whole, digits);
    const char *fraction = point + (*point == '.');
    const char *end = fraction + strspn(fraction, digits);
    const Unit *unit = units;
    while (unit->name && strcasecmp(unit->name, end + strspn(end, " ")) != 0)
        unit++;
    if (!unit->name || (point == whole && end == fraction))
        return false;

    int64_t part = 0;
    while (end > fraction)
        part = (part + (*--end - '0') * unit->factor) / 10;
    if (__builtin_mul_overflow(strtoll(whole, NULL, 10), unit->factor, value) ||
        __builtin_add_overflow(*value, part, value))
        *value = INT64_MAX;
    return true;
}

bool node_to_duration(const Node *node, int64_t min_us, int64_t max_us, int64_t *value_us,
                      Error *error)
{
    static const Unit units[] = {
        {"us", 1},         {"ms", US_PER_MS},   {"msec", US_PER_MS},    {"", US_PER_S},
        {"s", US_PER_S},   {"sec", US_PER_S},   {"second", US_PER_S},   {"seconds", US_PER_S},
        {"m", US_PER_MIN}, {"min", US_PER_MIN}, {"minute", US_PER_MIN}, {"minutes", US_PER_MIN},
        {"h", US_PER_H},   {"hour", US_PER_H},  {"hours", US_PER_H},    {"d", 24 * US_PER_H},
        {NULL, 0},
    };
    if (!node)
        return true;
    if (!node_check_kind(node, NODE_SCALAR, error))
        return false;
    int64_t duration_us = 0;
    if (!quantity_parse(node->text, units, &duration_us))
        return node_fail(node, error, "must be a time such as 250ms, 1.5s or 2min, got \"%s\"",
                         node->text);
    if (duration_us >= min_us && duration_us <= max_us) {
        *value_us = duration_us;
        return true;
    }
    const bool bare = node->text[strspn(node->text, "0123456789.")] == '\0';
    if (bare && duration_us / 1000 >= min_us && duration_us / 1000 <= max_us)
        return node_fail(node, error,
                         "a bare %s means seconds, and the most is %s; did you mean %sms?",
                         node->text, duration_to_text(max_us).text, node->text);
    return node_fail(node, error, "must be %s to %s, got \"%s\"", duration_to_text(min_us).text,
                     duration_to_text(max_us).text, node->text);
}

bool node_to_size(const Node *node, int64_t min_bytes, int64_t max_bytes, int64_t *value_bytes,
                  Error *error)
{
    static const Unit units[] = {
        {"", 1},          {"B", 1},        {"K", 1 << 10},   {"KB", 1 << 10},
        {"KiB", 1 << 10}, {"M", 1 << 20},  {"MB", 1 << 20},  {"MiB", 1 << 20},
        {"G", 1 << 30},   {"GB", 1 << 30}, {"GiB", 1 << 30}, {NULL, 0},
    };
    if (!node)
        return true;
    if (!node_check_kind(node, NODE_SCALAR, error))
        return false;
    int64_t bytes = 0;
    if (!quantity_parse(node->text, units, &bytes) || bytes < min_bytes || bytes > max_bytes)
        return node_fail(node, error,
                         "must be a size from %" PRId64 "kB to %" PRId64
                         "GB, such as 64MB, got \"%s\"",
                         min_bytes >> 10, max_bytes >> 30, node->text);
    *value_bytes = bytes;
    return true;
}
