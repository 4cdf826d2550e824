#include "cli/scan/listing.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/text.h"
#include "mqtt/builder.h"
#include "mqtt/payload.h"

enum { COMMENT_SIZE = 400 };

void listing_print_bus(const Port *port)
{
    /* A JSON string is a YAML string too. */
    AUTO(json_object_put) json_object *name = json_object_new_string(port->name);
    printf("buses:\n  - port: %s\n", payload_text(name));
    if (port->rs485)
        puts("    rs485: true");
    puts("    meters:");
}

static bool is_missing(const Finding *finding, size_t option)
{
    return finding->models[0]->options[option].required && !finding->options.values[option];
}

bool listing_is_unfinished(const Finding *finding)
{
    for (size_t i = 0; finding->model_count > 0 && i < finding->models[0]->option_count; i++)
        if (is_missing(finding, i))
            return true;
    return false;
}

static void print_comment_line(char *comment)
{
    text_make_printable(comment);
    printf("%s%s\n", *comment ? "  # " : "", comment);
}

static void print_model(const char *margin, const Finding *finding)
{
    char comment[COMMENT_SIZE] = "";
    text_copy(comment, sizeof comment, finding->models[0]->title);
    for (size_t i = 1; i < finding->model_count; i++)
        text_append(comment, sizeof comment, "; or %s (%s), which answers alike",
                    finding->models[i]->model, finding->models[i]->title);
    printf("%s  model: %s", margin, finding->models[0]->model);
    print_comment_line(comment);
}

static void print_option(const char *margin, const Option *option, const Value *value)
{
    char comment[COMMENT_SIZE] = "";
    if (value) {
        AUTO(json_object_put) json_object *json = json_from_value(value);
        printf("%s    %s: %s", margin, option->name, payload_text(json));
    } else {
        printf("%s    %s%s:%s", margin, option->required ? "" : "# ", option->name,
               option->required ? " " UNKNOWN_MARK : "");
        text_copy(comment, sizeof comment, option->required ? "one of" : "optional:");
        for (size_t i = 0; i < option->choice_count; i++)
            text_append(comment, sizeof comment, "%s %s", i ? "," : "", option->choices[i].text);
        if (option->title)
            text_append(comment, sizeof comment, ". %s", option->title);
    }
    print_comment_line(comment);
}

/* Behind a device server only a baud rate that the user gave is known. */
static bool knows_baud(const Scope *scope)
{
    return scope->port.transport == TRANSPORT_SERIAL || scope->baud_count > 0;
}

void listing_print_meter(const Scope *scope, const Finding *finding, bool is_doubled)
{
    const Profile *profile = finding->models[0];
    const LineSettings *line = &finding->line, *factory = &profile->factory_line;
    const char *margin = is_doubled ? "      # " : "      ";
    if (is_doubled)
        printf("%sAnother meter has this address. Change it, then take this entry in.\n", margin);
    printf("%s- name: meter-%u\n", margin, finding->address);
    print_model(margin, finding);
    printf("%s  address: %u\n", margin, finding->address);
    if (knows_baud(scope) && line->baud != factory->baud)
        printf("%s  baud: %" PRIu32 "\n", margin, line->baud);
    if (scope->port.transport == TRANSPORT_SERIAL && line->parity != factory->parity)
        printf("%s  parity: %s\n", margin, parity_name(line->parity));
    if (scope->port.transport == TRANSPORT_SERIAL && line->stop_bits != factory->stop_bits)
        printf("%s  stop_bits: %u\n", margin, line->stop_bits);
    if (profile->option_count > 0)
        printf("%s  options:\n", margin);
    for (size_t i = 0; i < profile->option_count; i++)
        print_option(margin, &profile->options[i], finding->options.values[i]);
}

static void add_model(json_object *entry, const Finding *finding)
{
    const Profile *profile = finding->models[0];
    json_set_text(entry, "model", profile->model);
    json_object *alike = json_set_array(entry, "alike");
    for (size_t i = 1; i < finding->model_count; i++)
        json_append_text(alike, finding->models[i]->model);
    json_object *options = json_set_object(entry, "options");
    json_object *missing = json_set_array(entry, "missing_options");
    for (size_t i = 0; i < profile->option_count; i++) {
        const Value *value = finding->options.values[i];
        if (value)
            json_set(options, profile->options[i].name, json_from_value(value));
        else if (is_missing(finding, i))
            json_append_text(missing, profile->options[i].name);
    }
}

static json_object *describe(const Scope *scope, const Finding *finding)
{
    json_object *entry = json_object_new_object();
    json_set_count(entry, "address", finding->address);
    if (scope->port.transport == TRANSPORT_SERIAL) {
        json_set_count(entry, "baud", finding->line.baud);
        json_set_text(entry, "parity", parity_name(finding->line.parity));
        json_set_count(entry, "stop_bits", finding->line.stop_bits);
    }
    if (finding->model_count > 0)
        add_model(entry, finding);
    return entry;
}

void listing_print_json(const Scope *scope, const Finding *findings, size_t count, bool complete)
{
    AUTO(json_object_put) json_object *root = json_object_new_object();
    json_set_text(root, "port", scope->port.name);
    json_set_flag(root, "complete", complete);
    json_object *meters = json_set_array(root, "meters");
    json_object *unrecognised = json_set_array(root, "unrecognised");
    json_object *garbled = json_set_array(root, "garbled");
    for (size_t i = 0; i < count; i++) {
        json_object *rest = findings[i].garbled ? garbled : unrecognised;
        json_object_array_add(findings[i].model_count > 0 ? meters : rest,
                              describe(scope, &findings[i]));
    }
    puts(payload_text(root));
}
