#include "cli/output/columns.h"

#include <string.h>

#include "base/text.h"
#include "cli/table.h"
#include "profile/format.h"

/* Room for values to grow without moving the columns after them. */
enum { SPARE_WIDTH = 1, INTEGER_WIDTH = 8, FLOAT_WIDTH = 11, DOUBLE_WIDTH = 18 };

static size_t wider(size_t a, size_t b)
{
    return a > b ? a : b;
}

static const char *unit_in(json_object *payload, const char *name)
{
    return member_text(member_get(payload, "units"), name);
}

static bool has_unit_of(const Column *column, json_object *payload)
{
    return text_equal(column->unit, unit_in(payload, column->name));
}

const char *column_value(const Column *column, json_object *payload)
{
    return has_unit_of(column, payload) ? member_text(payload, column->name) : "";
}

static size_t expected_width(const Image *image, const Point *point, json_object *payload)
{
    if (image_format(image, point).decimals < 0)
        return point->word_count == 2 ? FLOAT_WIDTH : DOUBLE_WIDTH;
    return wider(strlen(member_text(payload, point->name)) + SPARE_WIDTH, INTEGER_WIDTH);
}

static Column *find_or_add(Columns *columns, const char *name, json_object *payload)
{
    for (size_t i = 0; i < columns->count; i++) {
        if (text_equal(columns->of[i].name, name) && has_unit_of(&columns->of[i], payload))
            return &columns->of[i];
    }
    if (columns->count == ARRAY_LENGTH(columns->of))
        return NULL;
    Column *column = &columns->of[columns->count++];
    column->name = name;
    text_copy(column->unit, sizeof column->unit, unit_in(payload, name));
    return column;
}

void columns_provide(Columns *columns, const MeterConfig *meter, json_object *payload)
{
    AUTO(image_free) Image *image = image_new(meter->profile, &meter->options);
    for (size_t i = 0; i < meter->profile->point_count; i++) {
        const Point *point = &meter->profile->points[i];
        if (point->role == ROLE_ERRORS || point->role == ROLE_RECORD_TIME ||
            !json_object_object_get_ex(payload, point->name, NULL))
            continue;
        Column *column = find_or_add(columns, point->name, payload);
        if (column)
            column->width = wider(column->width, expected_width(image, point, payload));
    }
}

static size_t width_under(const Column *column, size_t heading_width)
{
    return wider(wider(column->width, terminal_text_width(column->unit)), heading_width) +
           TABLE_GAP;
}

size_t columns_width(const Columns *columns)
{
    size_t width = 0;
    for (size_t i = 0; i < columns->count; i++)
        width += width_under(&columns->of[i], strlen(columns->of[i].name));
    return width;
}

size_t column_head_length(const Column *column)
{
    return strcspn(column->name, "_");
}

const char *column_tail(const Column *column)
{
    const char *mark = strchr(column->name, '_');
    return mark ? mark + 1 : "";
}

/* One thing has one name in every model. Percentages and pulse counts only repeat these. */
static bool is_main(const Column *column)
{
    const char *name = column->name;
    return (strstr(name, "flow") == name || strstr(name, "total") == name) && column->unit[0] &&
           !text_equal(column->unit, "%");
}

/* Returns the room that is left. */
static size_t share_out(Columns *columns, bool to_main, size_t room)
{
    for (size_t i = 0; i < columns->count; i++) {
        Column *column = &columns->of[i];
        if (is_main(column) != to_main)
            continue;
        const size_t width =
            width_under(column, wider(column_head_length(column), strlen(column_tail(column))));
        column->is_hidden = width > room;
        room -= column->is_hidden ? 0 : width;
    }
    return room;
}

void columns_squeeze(Columns *columns, size_t room)
{
    share_out(columns, false, share_out(columns, true, room));
}
