/* The JSON that the gateway publishes, which the command-line tools print as well. */
#pragma once

#include <json.h>

#include "meter/event.h"

DEFINE_AUTO(json_object, json_object_put)

json_object *payload_state(const Event *reading);
json_object *payload_record(const Event *record);
json_object *payload_result(const Event *result);
/* Name to value, for those of `points` that the meter has. */
json_object *payload_values(const Image *image, PointSet points);
json_object *payload_info(const MeterConfig *meter, const Image *image, Endpoint endpoint);

/* One line, valid while `payload` lives and is unchanged. */
const char *payload_text(json_object *payload);
