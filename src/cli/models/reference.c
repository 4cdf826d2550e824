#include "cli/models/reference.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/text.h"
#include "cli/models/details.h"
#include "cli/models/page.h"

static void print_origin(const Page *page, const char *model)
{
    if (page->markdown)
        printf("\nGenerated from the profiles by `flowgate models %s%s--markdown`.\n"
               "[The meters](../meters.md) lists what the manuals leave in doubt.\n",
               model, *model ? " " : "");
}

void reference_print_list(const Catalog *catalog, bool markdown)
{
    Page page = {.markdown = markdown, .linked = true};
    page_heading(&page, 1, "Models");
    print_origin(&page, "");
    page_begin_table(&page, (const char *const[]){"Model", "Meter", "Needs", NULL});
    for (size_t i = 0; i < catalog_count(catalog); i++) {
        const Profile *profile = catalog_at(catalog, i);
        Prose meter = {""};
        Prose needs = {""};
        prose_add(&meter, "%s %s", profile->maker, profile->title);
        for (size_t j = 0; j < profile->option_count; j++) {
            if (profile->options[j].required)
                prose_add(&needs, "%s%s", *needs.text ? ", " : "option ", profile->options[j].name);
        }
        page_add_row(&page, (const char *const[]){profile->model, meter.text, needs.text});
    }
    page_end_table(&page);
}

static Prose describe_bauds(const Profile *profile)
{
    Prose prose = {""};
    for (size_t i = 0; i < profile->baud_count; i++)
        prose_add(&prose, "%s%" PRIu32 "%s", i > 0 ? ", " : "", profile->bauds[i],
                  i == 0 ? " (default)" : "");
    return prose;
}

static Prose describe_timeouts(const Timing *timing)
{
    const TimeText read = duration_to_text(timing->read_us);
    const TimeText one = duration_to_text(timing->write_one_us);
    const TimeText many = duration_to_text(timing->write_many_us);
    Prose prose = {""};
    prose_add(&prose, "%s", read.text);
    if (timing->write_one_us != timing->read_us || timing->write_many_us != timing->read_us)
        prose_add(&prose, " to read, %s to write one word, %s for several", one.text, many.text);
    return prose;
}

static void add_fact(Page *page, const char *name, const char *format, ...) PRINTF_LIKE(3);
static void add_fact(Page *page, const char *name, const char *format, ...)
{
    Prose prose;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(prose.text, sizeof prose.text, format, arguments);
    va_end(arguments);
    page_add_row(page, (const char *const[]){name, prose.text});
}

static void print_line(Page *page, const Profile *profile)
{
    const Prose bauds = describe_bauds(profile);
    const Prose timeouts = describe_timeouts(&profile->timing);
    const TimeText standby = duration_to_text(profile->timing.standby_us);
    page_heading(page, 2, "Line (%s)", profile->protocol == PROTOCOL_RTU ? "Modbus RTU" : "ASCII");
    page_begin_table(page, (const char *const[]){"Key", "Value", NULL});
    add_fact(page, "address", "%u to %u; %u from the factory", profile->address_min,
             profile->address_max, profile->factory_address);
    add_fact(page, "baud", "%s", bauds.text);
    add_fact(page, "parity", "%s", parity_name(profile->factory_line.parity));
    add_fact(page, "stop_bits", "%u", profile->factory_line.stop_bits);
    add_fact(page, "timeout", "%s", timeouts.text);
    add_fact(page, "standby", "%s", profile->timing.standby_us ? standby.text : "3.5 characters");
    add_fact(page, "retries", "%u", profile->timing.retries);
    page_end_table(page);
}

static void print_options(Page *page, const Profile *profile)
{
    if (profile->option_count == 0)
        return;
    page_heading(page, 2, "Options");
    page_begin_table(page, (const char *const[]){"Name", "Details", NULL});
    for (size_t i = 0; i < profile->option_count; i++) {
        const Option *option = &profile->options[i];
        Prose choices = {""};
        for (size_t j = 0; j < option->choice_count; j++)
            prose_add(&choices, "%s%s", j > 0 ? ", " : "", option->choices[j].text);
        add_fact(page, option->name, "%s. %s: %s.", option->title,
                 option->required ? "Required" : "Optional", choices.text);
    }
    page_end_table(page);
}

static void add_point(Page *page, const Profile *profile, const Point *point)
{
    const Prose details = point_details(profile, point);
    char address[8] = "";
    if (point->role != ROLE_CLOCK_DRIFT)
        text_format(address, sizeof address, point->kind == POINT_RECORD ? "+%u" : "%04X",
                    point->address);
    const char *unit = point_common_unit(point);
    page_add_row(page, (const char *const[]){point->name, address, unit ? unit : "", details.text});
}

static void print_points(Page *page, const Profile *profile, PointKind kind)
{
    static const char *const headings[POINT_KIND_COUNT] = {"Readings", "Settings", "Diagnostics",
                                                           "Identity", "Actions"};
    if (points_empty(profile->of_kind[kind]))
        return;
    if (kind == POINT_RECORD)
        page_heading(page, 2, "History (%" PRIu32 " records)", profile->history.capacity);
    else
        page_heading(page, 2, "%s", headings[kind]);
    page_begin_table(page, (const char *const[]){"Name", "At", "Unit", "Details", NULL});
    FOR_EACH_POINT (index, profile->of_kind[kind])
        add_point(page, profile, &profile->points[index]);
    page_end_table(page);
}

static void print_error_bits(Page *page, const Profile *profile)
{
    if (profile->error_mask == 0)
        return;
    Prose unnamed = {""};
    page_heading(page, 2, "Error bits");
    page_begin_table(page, (const char *const[]){"Name", "Bit", NULL});
    for (unsigned bit = 0; bit < ERROR_BITS_MAX; bit++) {
        if (profile->error_names[bit])
            add_fact(page, profile->error_names[bit], "%u", bit);
        else if (profile->error_mask >> bit & 1)
            prose_add(&unnamed, "%s%u", *unnamed.text ? ", " : "", bit);
    }
    if (*unnamed.text)
        add_fact(page, "bit_N", "%s", unnamed.text);
    page_end_table(page);
}

void reference_print_model(const Profile *profile, bool markdown)
{
    Page page = {.markdown = markdown};
    page_heading(&page, 1, "%s: %s %s", profile->model, profile->maker, profile->title);
    print_origin(&page, profile->model);
    print_line(&page, profile);
    print_options(&page, profile);
    for (PointKind kind = 0; kind < POINT_KIND_COUNT; kind++)
        print_points(&page, profile, kind);
    print_error_bits(&page, profile);
}
