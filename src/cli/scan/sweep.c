#include "cli/scan/sweep.h"

#include "profile/clue.h"

/* One RS-485 segment carries 31 meters, and people number them from the start. */
enum { FIRST_ADDRESS_MAX = 8, LOW_ADDRESS_MAX = 31 };

/* A slower meter is not waited for: its reply is credited to it when it comes. */
#define PROBE_RESPONSE_US (200 * US_PER_MS)

typedef enum { SETTING_FACTORY, SETTING_OTHER_BAUD, SETTING_OTHER_PARITY } Setting;

typedef struct {
    Setting setting;
    uint8_t address_max;
    bool quick_only; /* the models that are done with in a moment need not wait for the others */
} Stage;

/* Each leaves out what the earlier ones have covered. */
static const Stage stages[] = {
    {SETTING_FACTORY, FIRST_ADDRESS_MAX, true},     {SETTING_FACTORY, LOW_ADDRESS_MAX, false},
    {SETTING_OTHER_BAUD, LOW_ADDRESS_MAX, false},   {SETTING_FACTORY, UINT8_MAX, false},
    {SETTING_OTHER_PARITY, LOW_ADDRESS_MAX, false}, {SETTING_OTHER_BAUD, UINT8_MAX, false},
    {SETTING_OTHER_PARITY, UINT8_MAX, false},
};

typedef struct {
    const Scope *scope;
    const Catalog *catalog;
    Route *route;
    Stage stage;
    size_t stage_start; /* the stage's first sweep */
} Planner;

bool reads_equal(const Request *a, const Request *b)
{
    return a->function == b->function && a->start == b->start && a->count == b->count;
}

/* How many models begin their clues with the same read as this one. */
static size_t profile_kin_count(const Catalog *catalog, const Profile *profile)
{
    size_t count = 0;
    for (size_t i = 0; profile->clue_count > 0 && i < catalog_count(catalog); i++) {
        const Profile *other = catalog_at(catalog, i);
        count += other->clue_count > 0 &&
                 reads_equal(&other->clues[0].request, &profile->clues[0].request);
    }
    return count;
}

/* Any reply shows a meter, so the probe is the read that is known to be harmless to most models. */
static Request choose_probe(const Catalog *catalog, const Profile *profile)
{
    const Profile *best = profile;
    for (size_t i = 0; i < catalog_count(catalog); i++) {
        const Profile *other = catalog_at(catalog, i);
        if (other->protocol == profile->protocol &&
            profile_kin_count(catalog, other) > profile_kin_count(catalog, best))
            best = other;
    }
    return best->clues[0].request;
}

static bool is_on_line(const Sweep *sweep, Protocol protocol, const LineSettings *line)
{
    return sweep->probe.protocol == protocol && line_settings_equal(&sweep->probe.line, line);
}

static Sweep *stage_sweep(Planner *planner, const Profile *profile, const LineSettings *line)
{
    Route *route = planner->route;
    for (size_t i = planner->stage_start; i < route->count; i++)
        if (is_on_line(&route->sweeps[i], profile->protocol, line))
            return &route->sweeps[i];
    route->sweeps = memory_resize(route->sweeps, route->count + 1, sizeof *route->sweeps);
    Sweep *sweep = &route->sweeps[route->count++];
    *sweep = (Sweep){.probe = {.protocol = profile->protocol,
                               .line = *line,
                               .request = choose_probe(planner->catalog, profile)}};
    return sweep;
}

static bool is_covered(const Route *route, const Profile *profile, const LineSettings *line,
                       size_t address)
{
    for (const Sweep *sweep = route->sweeps; sweep != route->sweeps + route->count; sweep++)
        if (is_on_line(sweep, profile->protocol, line) && sweep->addresses[address] &&
            sweep->patience_us >= profile->timing.read_us)
            return true;
    return false;
}

static void add_addresses(Planner *planner, const Profile *profile, const LineSettings *line)
{
    const Scope *scope = planner->scope;
    for (size_t address = profile->address_min; address <= profile->address_max; address++) {
        if (address > planner->stage.address_max ||
            (scope->addresses_given && !scope->addresses[address]) ||
            (planner->route->count > 0 && is_covered(planner->route, profile, line, address)))
            continue;
        Sweep *sweep = stage_sweep(planner, profile, line);
        int64_t read_us = profile->timing.read_us;
        sweep->addresses[address] = true;
        sweep->patience_us = time_later(sweep->patience_us, read_us);
        sweep->probe.response_us =
            scope->slow ? sweep->patience_us : time_earlier(sweep->patience_us, PROBE_RESPONSE_US);
    }
}

static Setting setting_of(const Profile *profile, const LineSettings *line)
{
    if (line->parity != profile->factory_line.parity)
        return SETTING_OTHER_PARITY;
    return line->baud == profile->factory_line.baud ? SETTING_FACTORY : SETTING_OTHER_BAUD;
}

static void add_serial_model(Planner *planner, const Profile *profile)
{
    const Scope *scope = planner->scope;
    LineSettings line = profile->factory_line;
    if (scope->stop_bits)
        line.stop_bits = scope->stop_bits;
    for (size_t i = 0; i < profile->baud_count * PARITY_COUNT; i++) {
        line.baud = profile->bauds[i / PARITY_COUNT];
        line.parity = (Parity)(i % PARITY_COUNT);
        if (setting_of(profile, &line) == planner->stage.setting &&
            scope_has_baud(scope, line.baud) &&
            (!scope->parities_given || scope->parities[line.parity]))
            add_addresses(planner, profile, &line);
    }
}

/* The far end sets the line, so here its settings only give the wire times. */
static void add_network_model(Planner *planner, const Profile *profile)
{
    const Scope *scope = planner->scope;
    LineSettings line = {scope->baud_count ? scope->bauds[0] : 9600, PARITY_NONE, 1};
    if (profile->protocol == PROTOCOL_RTU || scope->port.transport == TRANSPORT_RTU_TCP)
        add_addresses(planner, profile, &line);
}

static void add_stage(Planner *planner)
{
    const Scope *scope = planner->scope;
    planner->stage_start = planner->route->count;
    for (size_t i = 0; i < catalog_count(planner->catalog); i++) {
        const Profile *profile = catalog_at(planner->catalog, i);
        if (profile->clue_count == 0 || (scope->model && scope->model != profile) ||
            (planner->stage.quick_only && profile->timing.read_us >= PROBE_RESPONSE_US))
            continue;
        if (scope->port.transport == TRANSPORT_SERIAL)
            add_serial_model(planner, profile);
        else
            add_network_model(planner, profile);
    }
}

Route *route_new(const Scope *scope, const Catalog *catalog)
{
    Planner planner = {.scope = scope, .catalog = catalog, .route = memory_new(1, sizeof(Route))};
    /* The last stage is the longest and the least likely. */
    bool is_narrowed = scope->addresses_given || scope->parities_given;
    for (size_t i = 0; i < ARRAY_LENGTH(stages) - !is_narrowed; i++) {
        planner.stage = stages[i];
        add_stage(&planner);
    }
    return planner.route;
}

void route_free(Route *route)
{
    if (route)
        free(route->sweeps);
    free(route);
}

int64_t route_time_left_us(const Route *route, Transport transport, size_t sweep, size_t address)
{
    int64_t total_us = 0;
    for (; sweep < route->count; sweep++, address = 0) {
        const Sweep *at = &route->sweeps[sweep];
        for (; address < ADDRESS_COUNT; address++)
            if (at->addresses[address])
                total_us += query_timeout_us(&at->probe, transport);
        total_us += at->patience_us - at->probe.response_us;
    }
    return total_us;
}
