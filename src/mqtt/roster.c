#include "mqtt/roster.h"

#include <assert.h>

#include "base/text.h"
#include "mqtt/homeassistant/discovery.h"

struct Roster {
    const Config *config;
    Link *link;
    Inventory *inventory;
    Discovery *gateway;
    bool gateway_due;
    size_t view_count;
    View *views[]; /* bus by bus, in the configuration's order */
};

Roster *roster_new(const Config *config)
{
    size_t meter_count = 0;
    for (size_t b = 0; b < config->bus_count; b++)
        meter_count += config->buses[b]->meter_count;

    Roster *roster = memory_new(1, sizeof *roster + meter_count * sizeof(View *));
    roster->config = config;
    roster->gateway = discovery_new(config, NULL);
    roster->gateway_due = true;
    for (size_t b = 0; b < config->bus_count; b++) {
        for (size_t m = 0; m < config->buses[b]->meter_count; m++)
            roster->views[roster->view_count++] = view_new(config, &config->buses[b]->meters[m]);
    }
    return roster;
}

void roster_free(Roster *roster)
{
    if (!roster)
        return;
    for (size_t i = 0; i < roster->view_count; i++)
        view_free(roster->views[i]);
    discovery_free(roster->gateway);
    inventory_free(roster->inventory);
    free(roster);
}

static View *find_successor(const Roster *roster, const MeterConfig *old)
{
    for (size_t i = 0; i < roster->view_count; i++) {
        const MeterConfig *meter = view_meter(roster->views[i]);
        if (text_equal(meter->name, old->name) &&
            text_equal(meter->profile->model, old->profile->model))
            return roster->views[i];
    }
    return NULL;
}

void roster_succeed(Roster *roster, Roster *old, Courier *courier)
{
    for (size_t i = 0; i < old->view_count; i++) {
        View *successor = find_successor(roster, view_meter(old->views[i]));
        if (successor)
            view_succeed(successor, old->views[i]);
        else
            courier_forget_state(courier, view_meter(old->views[i])->name);
    }
}

void roster_attach(Roster *roster, sd_event *loop, Store *store, Link *link)
{
    const char *root = roster->config->topic_root;
    roster->link = link;
    roster->inventory = inventory_new(loop, store, link);
    inventory_begin_list(roster->inventory, root);
    inventory_add(roster->inventory, "%s/status", root);
    inventory_add(roster->inventory, "%s/stats", root);
    inventory_end_list(roster->inventory, "gateway");
    discovery_attach(roster->gateway, roster->inventory, link);
    for (size_t i = 0; i < roster->view_count; i++)
        view_attach(roster->views[i], roster->inventory, link);
    inventory_commit(roster->inventory);
}

View *roster_view(const Roster *roster, const MeterConfig *meter)
{
    size_t first = 0;
    for (size_t b = 0; b < roster->config->bus_count && roster->config->buses[b] != meter->bus; b++)
        first += roster->config->buses[b]->meter_count;
    assert(first + meter->index < roster->view_count);
    return roster->views[first + meter->index];
}

void roster_start_over(Roster *roster)
{
    inventory_restart_sweep(roster->inventory);
    for (size_t i = 0; i < roster->view_count; i++)
        view_start_over(roster->views[i]);
    roster_announce_again(roster);
}

void roster_announce_again(Roster *roster)
{
    discovery_forget(roster->gateway);
    roster->gateway_due = true;
    for (size_t i = 0; i < roster->view_count; i++)
        view_announce_again(roster->views[i]);
}

/* Stale topics go first, so that a renamed meter's entities get their names in Home Assistant. */
void roster_catch_up(Roster *roster)
{
    inventory_sweep(roster->inventory);
    if (roster->gateway_due && link_has_room(roster->link)) {
        discovery_announce(roster->gateway, NULL, NULL);
        roster->gateway_due = false;
    }
    for (size_t i = 0; i < roster->view_count && link_has_room(roster->link); i++)
        view_catch_up(roster->views[i]);
}

void roster_sign_off(Roster *roster)
{
    for (size_t i = 0; i < roster->view_count; i++)
        view_sign_off(roster->views[i]);
}

void roster_detach(Roster *roster)
{
    inventory_free(TAKE(roster->inventory));
}
