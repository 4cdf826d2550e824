#include "mqtt/value_topics.h"

#include <string.h>

#include "base/text.h"
#include "mqtt/payload.h"
#include "mqtt/retained.h"

struct ValueTopics {
    const MeterConfig *meter;
    const char *meter_topic;
    PointSet points; /* those that have a topic */
    Digest problem;
    Digest errors[ERROR_BITS_MAX];
    Digest values[]; /* by the point's index */
};

ValueTopics *value_topics_new(const MeterConfig *meter, const char *meter_topic)
{
    const Profile *profile = meter->profile;
    AUTO(image_free) Image *blank = image_new(profile, &meter->options);
    ValueTopics *topics = memory_new(1, sizeof *topics + profile->point_count * sizeof(Digest));
    topics->meter = meter;
    topics->meter_topic = meter_topic;
    topics->points =
        points_common(image_present(blank), points_union(profile->of_kind[POINT_READING],
                                                         payload_readable_settings(profile)));
    return topics;
}

void value_topics_free(ValueTopics *topics)
{
    free(topics);
}

void value_topics_list(const ValueTopics *topics, Inventory *inventory)
{
    const MeterConfig *meter = topics->meter;
    FOR_EACH_POINT (index, topics->points)
        inventory_add(inventory, "%s/%s", topics->meter_topic, meter->profile->points[index].name);
    if (meter->profile->error_mask)
        inventory_add(inventory, "%s/problem", topics->meter_topic);
    for (size_t bit = 0; bit < ERROR_BITS_MAX; bit++) {
        if (meter->profile->error_mask >> bit & 1)
            inventory_add(inventory, "%s/errors/%s", topics->meter_topic, meter->error_names[bit]);
    }
}

static void publish(const ValueTopics *topics, Link *link, const char *folder, const char *name,
                    const char *payload)
{
    char topic[TOPIC_SIZE];
    text_format(topic, sizeof topic, "%s/%s%s", topics->meter_topic, folder, name);
    retained_publish(link, topic, payload);
}

static const char *flag_text(bool flag)
{
    return flag ? "ON" : "OFF";
}

/* While the error word is unreadable, neither ON nor OFF is true: the topics are cleared. */
static void publish_errors(ValueTopics *topics, Link *link, const Image *image)
{
    const MeterConfig *meter = topics->meter;
    uint32_t word = 0;
    const bool known = image && payload_error_word(image, POINT_READING, &word);
    for (size_t bit = 0; bit < ERROR_BITS_MAX; bit++) {
        const char *text = known ? flag_text(word >> bit & 1) : "";
        if (meter->profile->error_mask >> bit & 1 && digest_update(&topics->errors[bit], text))
            publish(topics, link, "errors/", meter->error_names[bit], text);
    }
    const char *text = known ? flag_text(word != 0) : "";
    if (digest_update(&topics->problem, text))
        publish(topics, link, "", "problem", text);
}

static void publish_point(ValueTopics *topics, Link *link, const Point *point, const Image *image)
{
    Value value = {VALUE_TEXT, ""};
    if (image && points_contain(image_present(image), point->index)) {
        if (!points_contain(image_known(image), point->index) && point->kind == POINT_SETTING)
            return;
        value = image_value(image, point);
    }
    const char *text =
        value.kind == VALUE_BOOLEAN ? flag_text(text_equal(value.text, "true")) : value.text;
    if (digest_update(&topics->values[point->index], text))
        publish(topics, link, "", point->name, text);
}

void value_topics_publish(ValueTopics *topics, Link *link, PointKind kind, const Image *image)
{
    const Profile *profile = topics->meter->profile;
    const PointSet points = points_common(topics->points, profile->of_kind[kind]);
    FOR_EACH_POINT (index, points)
        publish_point(topics, link, &profile->points[index], image);
    if (kind == POINT_READING && profile->error_mask)
        publish_errors(topics, link, image);
}

void value_topics_forget(ValueTopics *topics, const Point *point)
{
    topics->values[point->index] = 0;
}

void value_topics_forget_all(ValueTopics *topics)
{
    topics->problem = 0;
    memset(topics->errors, 0, sizeof topics->errors);
    memset(topics->values, 0, topics->meter->profile->point_count * sizeof(Digest));
}

void value_topics_take_over(ValueTopics *topics, const ValueTopics *old)
{
    topics->problem = old->problem;
    memcpy(topics->errors, old->errors, sizeof topics->errors);
    memcpy(topics->values, old->values, topics->meter->profile->point_count * sizeof(Digest));
}
