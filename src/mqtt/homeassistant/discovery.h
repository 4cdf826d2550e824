/* Announces one device, the gateway or a meter, to Home Assistant: a retained topic an entity. */
#pragma once

#include "mqtt/inventory.h"
#include "profile/image.h"

typedef struct Discovery Discovery;

/* For the gateway if `meter` is NULL. With discovery off, the device has no entities. */
Discovery *discovery_new(const Config *config, const MeterConfig *meter);
void discovery_free(Discovery *discovery);

/* Enters its topics in the inventory. From here on it publishes over `link`. */
void discovery_attach(Discovery *discovery, Inventory *inventory, Link *link);

/*
 * Publishes the entities that have changed; the gateway has no images. Home Assistant keeps an
 * entity's value when its unit changes, so a reading's unit is that of the last `state`, if any.
 */
void discovery_announce(Discovery *discovery, const Image *image, const Image *reading);
/* The next announcement will be a full one. */
void discovery_forget(Discovery *discovery);
