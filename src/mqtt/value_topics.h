/* A meter's bare values, `problem` and `errors/<bit>`, each published when it changes. */
#pragma once

#include "mqtt/inventory.h"
#include "profile/image.h"

typedef struct ValueTopics ValueTopics;

/* Borrows `meter_topic`. */
ValueTopics *value_topics_new(const MeterConfig *meter, const char *meter_topic);
void value_topics_free(ValueTopics *topics);

/* Adds them all to the inventory's list in progress. */
void value_topics_list(const ValueTopics *topics, Inventory *inventory);

/*
 * For POINT_READING, which includes the errors, or POINT_SETTING. The topic of a point that the
 * meter lacks is cleared; with no image, all of that kind are.
 */
void value_topics_publish(ValueTopics *topics, Link *link, PointKind kind, const Image *image);

/* These will be published next time even if they have not changed. */
void value_topics_forget(ValueTopics *topics, const Point *point);
void value_topics_forget_all(ValueTopics *topics);
/* What `old` has sent, for the same meter and topic, need not be sent again. */
void value_topics_take_over(ValueTopics *topics, const ValueTopics *old);
