/* Relates a total to the flow that it counts. For plausibility checks only. */
#include <math.h>
#include <string.h>

#include "profile/rules.h"

typedef struct {
    const char *name;
    double size;
} Measure;

#define GALLON_L 3.785411784
#define CUBIC_FOOT_L 28.316846592

/* Flow meters put a prefix before the whole unit: km³ is 1000 m³. */
static const Measure prefixes[] = {{"", 1}, {"m", 1e-3}, {"k", 1e3}, {"M", 1e6}};
static const Measure litres[] = {{"L", 1},
                                 {"m³", 1000},
                                 {"gal", GALLON_L},
                                 {"ft³", CUBIC_FOOT_L},
                                 {"BBL", 42 * GALLON_L},
                                 {"ACRf", 43560 * CUBIC_FOOT_L}};
static const Measure seconds[] = {{"s", 1}, {"min", 60}, {"h", 3600}, {"d", 86400}};

static double size_of(const Measure *measures, size_t count, const char *name, size_t length)
{
    for (size_t i = 0; i < count; i++) {
        if (strlen(measures[i].name) == length && memcmp(measures[i].name, name, length) == 0)
            return measures[i].size;
    }
    return NAN;
}

static double volume_in_litres(const char *unit, size_t length)
{
    double volume = NAN;
    for (size_t cut = 0; cut <= 1 && cut < length && isnan(volume); cut++)
        volume = size_of(prefixes, ARRAY_LENGTH(prefixes), unit, cut) *
                 size_of(litres, ARRAY_LENGTH(litres), unit + cut, length - cut);
    return volume;
}

double image_total_rate(const Image *image, const Point *total)
{
    const Point *flow = total->rules->counts;
    const char *total_unit = image_unit(image, total);
    const char *flow_unit = flow ? image_unit(image, flow) : NULL;
    const char *slash = flow_unit ? strrchr(flow_unit, '/') : NULL;
    if (!total_unit || !slash)
        return NAN;

    const size_t length = (size_t)(slash - flow_unit);
    const bool same = strlen(total_unit) == length && memcmp(total_unit, flow_unit, length) == 0;
    const double ratio = same ? 1
                              : volume_in_litres(flow_unit, length) /
                                    volume_in_litres(total_unit, strlen(total_unit));
    const Value value = image_value(image, flow);
    return fabs(value_to_double(&value)) * ratio /
           size_of(seconds, ARRAY_LENGTH(seconds), slash + 1, strlen(slash + 1));
}
