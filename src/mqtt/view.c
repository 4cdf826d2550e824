#include "mqtt/view.h"

#include "base/text.h"
#include "mqtt/homeassistant/discovery.h"
#include "mqtt/knowledge.h"
#include "mqtt/payload.h"
#include "mqtt/retained.h"
#include "mqtt/value_topics.h"

typedef enum { PRESENCE_UNKNOWN, PRESENCE_OFFLINE, PRESENCE_ONLINE } Presence;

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
    knowledge_clear(&view->known);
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
    inventory_begin_list(inventory, view->topic);
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++)
        inventory_add(inventory, "%s/%s", view->topic, names[i]);
    value_topics_list(view->values, inventory);
    view->heritage = inventory_end_list(inventory, view->meter->profile->model);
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
    discovery_announce(view->discovery, known->described, known->reading);
    view->description_due = false;
}

/* Home Assistant refuses a value that its entity does not allow yet, so descriptions go first. */
void view_catch_up(View *view)
{
    publish_status(view);
    if (view->description_due && view->known.described)
        publish_description(view);
    if (view->values_due)
        publish_values(view);
    view->values_due = false;
}

/* What a settings event changes cannot wait for a crowded link, so it may have to go twice. */
static void publish_new_settings(View *view)
{
    if (view->description_due && link_has_room(view->link))
        publish_description(view);
    publish_settings(view);
    if (view->description_due) {
        value_topics_forget_all(view->values);
        view->values_due = true;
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
    view->description_due |= knowledge_learn(&view->known, event);
    if (event->kind == EVENT_READING) {
        value_topics_publish(view->values, view->link, POINT_READING, event->image);
    } else if (event->kind == EVENT_ONLINE || event->kind == EVENT_OFFLINE) {
        view->presence = event->kind == EVENT_ONLINE ? PRESENCE_ONLINE : PRESENCE_OFFLINE;
        publish_status(view);
    } else if (event->kind == EVENT_SETTINGS) {
        publish_new_settings(view);
    } else if (event->kind == EVENT_DIAGNOSTICS) {
        publish_diagnostics(view);
    } else if (event->kind == EVENT_RESULT) {
        repeat_refused(view, event);
    }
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
