/* The `mqtt` section. */
#pragma once

#include "config/config.h"
#include "config/field.h"

/* `section` may be NULL. */
bool mqtt_config_read(const Node *section, const char *gateway, Pool *pool, MqttConfig *mqtt,
                      Error *error);
