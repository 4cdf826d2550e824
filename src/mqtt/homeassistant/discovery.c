#include "mqtt/homeassistant/discovery.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "mqtt/homeassistant/draft.h"
#include "mqtt/payload.h"
#include "mqtt/retained.h"

struct Discovery {
    const Config *config;
    const MeterConfig *meter;
    Link *link;
    char *base; /* the device's topic, which is also its identifier */
    char *node;
    size_t entity_count;
    Digest *sent; /* by the entity's place in the list */
};

static void list_entities(const Discovery *discovery, Entities *entities)
{
    if (!discovery->config->discovery)
        entities->count = 0;
    else if (discovery->meter)
        entities_of_meter(entities, discovery->meter);
    else
        entities_of_gateway(entities, discovery->config);
}

/* A node id allows few characters; the digest keeps "a_b/c" apart from "a/b_c". */
static char *node_from(const char *base)
{
    char *node = memory_format("%s_%08" PRIx32, base, (uint32_t)(digest_of(base) >> 32));
    for (char *at = node; *at; at++) {
        if (!isalnum((uint8_t)*at) && *at != '-')
            *at = '_';
    }
    return node;
}

Discovery *discovery_new(const Config *config, const MeterConfig *meter)
{
    Discovery *discovery = memory_new(1, sizeof *discovery);
    discovery->config = config;
    discovery->meter = meter;
    discovery->base = meter ? memory_format("%s/%s", config->topic_root, meter->name)
                            : memory_copy_text(config->topic_root);
    discovery->node = node_from(discovery->base);

    Entities entities;
    list_entities(discovery, &entities);
    discovery->entity_count = entities.count;
    discovery->sent = memory_new(entities.count, sizeof(Digest));
    return discovery;
}

void discovery_free(Discovery *discovery)
{
    free(discovery->base);
    free(discovery->node);
    free(discovery->sent);
    free(discovery);
}

static char *entity_topic(const Discovery *discovery, const Entity *entity)
{
    return memory_format("%s/%s/%s/%s/config", discovery->config->discovery_prefix,
                         entity_component(entity), discovery->node, entity_id(entity).text);
}

void discovery_attach(Discovery *discovery, Inventory *inventory, Link *link)
{
    Entities entities;
    list_entities(discovery, &entities);
    discovery->link = link;
    if (entities.count == 0)
        return;
    inventory_begin_list(inventory, discovery->node);
    for (size_t i = 0; i < entities.count; i++) {
        AUTO(free) char *topic = entity_topic(discovery, &entities.items[i]);
        inventory_add(inventory, "%s", topic);
    }
    inventory_end_list(inventory, "discovery");
}

static void add_identity(json_object *device, const char *key, const Image *image, const char *name)
{
    const Value value = payload_identity(image, name);
    if (value.kind != VALUE_NULL && *value.text)
        json_set_text(device, key, value.text);
}

static void describe_device(json_object *device, const Discovery *discovery, const Image *image)
{
    const MeterConfig *meter = discovery->meter;
    json_append_text(json_set_array(device, "identifiers"), discovery->base);
    if (!meter) {
        json_set_format(device, "name", PACKAGE_NAME " %s", discovery->config->gateway);
        json_set_text(device, "model", PACKAGE_NAME);
        json_set_text(device, "sw_version", PACKAGE_VERSION);
        return;
    }
    json_set_text(device, "name", meter->label);
    json_set_text(device, "manufacturer", meter->profile->maker);
    json_set_text(device, "model", meter->profile->title);
    add_identity(device, "serial_number", image, "serial");
    add_identity(device, "sw_version", image, "version");
    json_set_text(device, "via_device", discovery->config->topic_root);
}

static void add_availability(json_object *list, const char *base)
{
    json_object *entry = json_object_new_object();
    json_set_format(entry, "topic", "%s/status", base);
    json_object_array_add(list, entry);
}

/* What all the entities of a device have in common. */
static json_object *shared_part_new(const Discovery *discovery, const Image *image)
{
    json_object *shared = json_object_new_object();
    json_object *availability = json_set_array(shared, "availability");
    add_availability(availability, discovery->config->topic_root);
    if (discovery->meter)
        add_availability(availability, discovery->base);
    json_set_text(shared, "availability_mode", "all");

    describe_device(json_set_object(shared, "device"), discovery, image);
    json_object *origin = json_set_object(shared, "origin");
    json_set_text(origin, "name", PACKAGE_NAME);
    json_set_text(origin, "sw_version", PACKAGE_VERSION);
    return shared;
}

static json_object *entity_payload_new(const Discovery *discovery, const Entity *entity,
                                       const Image *image, json_object *shared)
{
    const Draft draft = {.payload = json_object_new_object(),
                         .entity = entity,
                         .root = discovery->config->topic_root,
                         .base = discovery->base,
                         .meter = discovery->meter,
                         .image = image};
    json_set_format(draft.payload, "unique_id", "%s/%s", discovery->base, entity_id(entity).text);
    if (!entity->point)
        draft_health(&draft);
    else if (text_equal(entity_component(entity), "sensor"))
        draft_sensor(&draft);
    else
        draft_control(&draft);
    json_object_object_foreach (shared, key, value)
        json_set(draft.payload, key, json_object_get(value));
    return draft.payload;
}

static bool can_describe(const Image *image, const Point *point)
{
    /* An ASCII reply brings its own unit. */
    if (point->kind == POINT_READING && point->read_with == FUNCTION_ASCII_READ)
        return image_value(image, point).kind != VALUE_NULL;
    const PointSet deciders = points_common(point->deciders, image_present(image));
    return points_empty(points_without(deciders, image_known(image)));
}

static void announce_entity(const Discovery *discovery, const Entity *entity, const Image *image,
                            json_object *shared, Digest *sent)
{
    const Point *point = entity->point;
    const bool lacking = point && !points_contain(image_present(image), point->index);
    /* While a unit or a range is not known, the last announcement is better than a guess. */
    if (point && !lacking && !can_describe(image, point))
        return;

    AUTO(json_object_put) json_object *payload = NULL;
    if (!lacking)
        payload = entity_payload_new(discovery, entity, image, shared);
    const char *text = payload ? payload_text(payload) : "";
    if (digest_update(sent, text)) {
        AUTO(free) char *topic = entity_topic(discovery, entity);
        retained_publish(discovery->link, topic, text);
    }
}

void discovery_announce(Discovery *discovery, const Image *image, const Image *reading)
{
    Entities entities;
    list_entities(discovery, &entities);
    AUTO(json_object_put) json_object *shared = shared_part_new(discovery, image);
    for (size_t i = 0; i < entities.count; i++) {
        const Entity *entity = &entities.items[i];
        announce_entity(discovery, entity,
                        entity->kind == ENTITY_READING && reading ? reading : image, shared,
                        &discovery->sent[i]);
    }
}

void discovery_forget(Discovery *discovery)
{
    memset(discovery->sent, 0, discovery->entity_count * sizeof(Digest));
}
