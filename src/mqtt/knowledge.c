#include "mqtt/knowledge.h"

#include "base/text.h"
#include "profile/format.h"

static void replace_image(Image **kept, const Image *image)
{
    image_free(*kept);
    *kept = image_copy(image);
}

static bool same_points(const Image *a, const Image *b)
{
    return points_empty(points_without(image_present(a), image_present(b))) &&
           points_empty(points_without(image_present(b), image_present(a)));
}

static bool same_settings(const Image *a, const Image *b)
{
    const Profile *profile = image_profile(a);
    for (size_t i = 0; i < profile->point_count; i++) {
        const Point *point = &profile->points[i];
        if (point->kind == POINT_READING || point->kind == POINT_RECORD)
            continue;
        const Value first = image_value(a, point);
        const Value second = image_value(b, point);
        if (!value_equal(&first, &second))
            return false;
    }
    return same_points(a, b);
}

static bool same_reading_formats(const Image *a, const Image *b)
{
    const Profile *profile = image_profile(a);
    FOR_EACH_POINT (index, profile->of_kind[POINT_READING]) {
        const Point *point = &profile->points[index];
        const Format first = image_format(a, point);
        const Format second = image_format(b, point);
        if (!text_equal(first.unit, second.unit) || first.decimals != second.decimals)
            return false;
        if (point->read_with == FUNCTION_ASCII_READ &&
            image_value(a, point).kind != image_value(b, point).kind)
            return false;
    }
    return same_points(a, b);
}

static bool has_only_readings(const Profile *profile)
{
    return points_empty(
        points_union(profile->of_kind[POINT_SETTING], profile->of_kind[POINT_IDENTITY]));
}

/* The first description waits for the settings, unless none will come. */
static bool changes_description(const Knowledge *known, const Event *event)
{
    if (event->kind == EVENT_SETTINGS)
        return !known->described || !same_settings(known->described, event->image);
    if (event->kind != EVENT_READING)
        return event->kind == EVENT_OFFLINE && !known->described;
    if (!known->described)
        return has_only_readings(event->meter->profile);
    return !same_reading_formats(known->reading ? known->reading : known->described, event->image);
}

bool knowledge_learn(Knowledge *known, const Event *event)
{
    if (event->kind == EVENT_RESULT || event->kind == EVENT_RECORD || event->kind == EVENT_CURSOR)
        return false;

    const bool changed = changes_description(known, event);
    if (changed)
        replace_image(&known->described, event->image);
    if (event->kind == EVENT_READING)
        replace_image(&known->reading, event->image);
    if (event->kind == EVENT_SETTINGS)
        replace_image(&known->settings, event->image);
    if (event->kind == EVENT_DIAGNOSTICS)
        replace_image(&known->diagnostics, event->image);

    const Endpoint before = known->endpoint;
    known->endpoint = event->endpoint;
    return changed || before.address != event->endpoint.address ||
           before.baud != event->endpoint.baud;
}

void knowledge_clear(Knowledge *known)
{
    image_free(known->reading);
    image_free(known->settings);
    image_free(known->diagnostics);
    image_free(known->described);
    *known = (Knowledge){0};
}
