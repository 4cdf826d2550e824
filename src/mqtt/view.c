#include "mqtt/view.h"

#include "base/text.h"
#include "mqtt/homeassistant/discovery.h"
#include "mqtt/payload.h"
#include "mqtt/retained.h"
#include "mqtt/value_topics.h"
#include "profile/format.h"

typedef enum { PRESENCE_UNKNOWN, PRESENCE_OFFLINE, PRESENCE_ONLINE } Presence;

/* What outlasts a reload that leaves the meter's bus alone. Each image is NULL until it comes. */
typedef struct {
    Image *reading, *settings, *diagnostics;
    Image *described; /* what `info` and discovery are made from */
    Endpoint endpoint;
} Knowledge;

struct View {
    const MeterConfig *meter;
    char *topic;
    Link *link;
    ValueTopics *values;
    Discovery *discovery;

    Presence presence;
    Knowledge known;
    Heritage heritage;

    Digest status_sent, info_sent;
    bool values_due, description_due;
};

View *view_new(const Config *config, const MeterConfig *meter)
{
    View *view = memory_new(1, sizeof *view);
    view->meter = meter;
    view->topic = memory_format("%s/%s", config->topic_root, meter->name);
    view->values = value_topics_new(meter, view->topic);
    view->discovery = discovery_new(config, meter);
    view->values_due = view->description_due = true;
    return view;
}

void view_free(View *view)
{
    image_free(view->known.reading);
    image_free(view->known.settings);
    image_free(view->known.diagnostics);
    image_free(view->known.described);
    discovery_free(view->discovery);
    value_topics_free(view->values);
    free(view->topic);
    free(view);
}

const MeterConfig *view_meter(const View *view)
{
    return view->meter;
}

const char *view_topic(const View *view)
{
    return view->topic;
}

bool view_is_online(const View *view)
{
    return view->presence == PRESENCE_ONLINE;
}

void view_succeed(View *view, View *old)
{
    const bool same_topic = text_equal(view->topic, old->topic);
    view->presence = old->presence;
    view->status_sent = same_topic ? old->status_sent : 0;
    if (view->meter != old->meter)
        return;

    view->known = old->known;
    old->known = (Knowledge){0};
    if (same_topic) {
        value_topics_take_over(view->values, old->values);
        view->info_sent = old->info_sent;
        view->values_due = old->values_due;
    }
}

void view_attach(View *view, Inventory *inventory, Link *link)
{
    static const char *const names[] = {"status", "info", "state", "settings", "diagnostics"};
    view->link = link;
    inventory_begin_list(inventory, view->meter->profile->model);
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++)
        inventory_add(inventory, "%s/%s", view->topic, names[i]);
    value_topics_list(view->values, inventory);
    view->heritage = inventory_end_list(inventory, view->topic);
    discovery_attach(view->discovery, inventory, link);
}

static void publish(const View *view, const char *name, const char *payload)
{
    char topic[TOPIC_SIZE];
    text_format(topic, sizeof topic, "%s/%s", view->topic, name);
    retained_publish(view->link, topic, payload);
}

/* Until the meter has answered it counts as offline, if an earlier run may have left `online`. */
static void publish_status(View *view)
{
    const char *status = view_is_online(view) ? "online" : "offline";
    const bool has_news = view->presence != PRESENCE_UNKNOWN || view->heritage != HERITAGE_NONE;
    if (has_news && digest_update(&view->status_sent, status))
        publish(view, "status", status);
}

static void publish_object(const View *view, const char *name, const Image *image, PointSet points)
{
    AUTO(json_object_put) json_object *values = image ? payload_values(image, points) : NULL;
    publish(view, name, values ? payload_text(values) : "");
}

static void publish_settings(View *view)
{
    const Image *image = view->known.settings;
    value_topics_publish(view->values, view->link, POINT_SETTING, image);
    publish_object(view, "settings", image, payload_readable_settings(view->meter->profile));
}

static void publish_diagnostics(const View *view)
{
    publish_object(view, "diagnostics", view->known.diagnostics,
                   view->meter->profile->of_kind[POINT_DIAGNOSTIC]);
}

/* What the meter has not told yet is cleared if the broker may hold another model's word on it. */
static void publish_values(View *view)
{
    const bool clear = view->heritage == HERITAGE_OTHER;
    if (clear && !view->known.reading)
        publish(view, "state", "");
    if (clear || view->known.reading)
        value_topics_publish(view->values, view->link, POINT_READING, view->known.reading);
    if (clear || view->known.settings)
        publish_settings(view);
    if (clear || view->known.diagnostics)
        publish_diagnostics(view);
}

static void publish_description(View *view)
{
    const Knowledge *known = &view->known;
    AUTO(json_object_put)
    json_object *info = payload_info(view->meter, known->described, known->endpoint);
    const char *text = payload_text(info);
    if (digest_update(&view->info_sent, text))
        publish(view, "info", text);
    discovery_announce(view->discovery, known->described);
}

void view_catch_up(View *view)
{
    publish_status(view);
    if (view->values_due)
        publish_values(view);
    if (view->description_due && view->known.described)
        publish_description(view);
    view->values_due = view->description_due = false;
}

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

static bool same_units(const Image *a, const Image *b)
{
    const Profile *profile = image_profile(a);
    FOR_EACH_POINT (index, profile->of_kind[POINT_READING]) {
        const Point *point = &profile->points[index];
        if (!text_equal(image_format(a, point).unit, image_format(b, point).unit))
            return false;
        if (point->read_with == FUNCTION_ASCII_READ &&
            image_value(a, point).kind != image_value(b, point).kind)
            return false;
    }
    return same_points(a, b);
}

static bool has_only_readings(const MeterConfig *meter)
{
    const PointSet *of_kind = meter->profile->of_kind;
    return points_empty(points_union(of_kind[POINT_SETTING], of_kind[POINT_IDENTITY]));
}

/* Describing costs far more than a poll, so it is done only when the result may differ. */
static bool changes_description(const Image *described, const Event *event)
{
    if (event->kind == EVENT_SETTINGS)
        return !described || !same_settings(described, event->image);
    if (event->kind == EVENT_READING)
        return described ? !same_units(described, event->image) : has_only_readings(event->meter);
    return event->kind == EVENT_OFFLINE && !described;
}

static void learn(View *view, const Event *event)
{
    Knowledge *known = &view->known;
    if (changes_description(known->described, event)) {
        replace_image(&known->described, event->image);
        view->description_due = true;
    }
    if (known->endpoint.address != event->endpoint.address ||
        known->endpoint.baud != event->endpoint.baud) {
        known->endpoint = event->endpoint;
        view->description_due = true;
    }
}

/* A dashboard's control shows what the user typed until it hears the real value again. */
static void repeat_refused(View *view, const Event *result)
{
    if (result->verdict.code == RESULT_OK || !view->known.settings)
        return;
    for (size_t i = 0; i < result->command->assignment_count; i++)
        value_topics_forget(view->values, result->command->assignments[i].point);
    value_topics_publish(view->values, view->link, POINT_SETTING, view->known.settings);
}

void view_handle(View *view, const Event *event)
{
    switch (event->kind) {
    case EVENT_ONLINE:
    case EVENT_OFFLINE:
        view->presence = event->kind == EVENT_ONLINE ? PRESENCE_ONLINE : PRESENCE_OFFLINE;
        publish_status(view);
        break;
    case EVENT_READING:
        replace_image(&view->known.reading, event->image);
        value_topics_publish(view->values, view->link, POINT_READING, event->image);
        break;
    case EVENT_SETTINGS:
        replace_image(&view->known.settings, event->image);
        publish_settings(view);
        break;
    case EVENT_DIAGNOSTICS:
        replace_image(&view->known.diagnostics, event->image);
        publish_diagnostics(view);
        break;
    case EVENT_MOVED:
        break;
    case EVENT_RESULT:
        repeat_refused(view, event);
        return;
    case EVENT_RECORD:
    case EVENT_CURSOR:
        return;
    }
    learn(view, event);
}

void view_start_over(View *view)
{
    view->status_sent = view->info_sent = 0;
    value_topics_forget_all(view->values);
    view->values_due = true;
    view_announce_again(view);
    publish_status(view);
}

void view_announce_again(View *view)
{
    discovery_forget(view->discovery);
    view->description_due = true;
}

void view_sign_off(View *view)
{
    if (view_is_online(view))
        publish(view, "status", "offline");
}
