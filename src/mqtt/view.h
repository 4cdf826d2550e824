/* One meter's retained topics, apart from `state`: what they should hold, and what was sent. */
#pragma once

#include "meter/event.h"
#include "mqtt/inventory.h"

typedef struct View View;

View *view_new(const Config *config, const MeterConfig *meter);
void view_free(View *view);

const MeterConfig *view_meter(const View *view);
/* "<prefix>/<gateway>/<meter>" */
const char *view_topic(const View *view);
bool view_is_online(const View *view);

/* Takes over from the view of the same meter's name under the previous configuration. */
void view_succeed(View *view, View *old);
/* Enters its topics in the inventory. From here on it publishes over `link`. */
void view_attach(View *view, Inventory *inventory, Link *link);

/* Publishes at once what the event changes; `info` and discovery may wait for view_catch_up. */
void view_handle(View *view, const Event *event);

/* On a new connection: publishes `status`, and everything else becomes due. */
void view_start_over(View *view);
/* Discovery becomes due. */
void view_announce_again(View *view);
/* Publishes what is due, which may be some hundred messages. */
void view_catch_up(View *view);

/* Says `offline`, because the gateway is about to stop watching. */
void view_sign_off(View *view);
