#include "cli/output/sheet.h"

#include <string.h>

#include "base/text.h"
#include "cli/output/csv.h"
#include "cli/table.h"
#include "profile/format.h"

/* Room for values to grow without moving the columns after them. */
enum { SPARE_WIDTH = 1, INTEGER_WIDTH = 8, FLOAT_WIDTH = 11, DOUBLE_WIDTH = 18 };

typedef struct {
    const char *name;
    char unit[VALUE_TEXT_SIZE];
    size_t width;
} Column;

typedef struct {
    const MeterConfig *meter;
    json_object *payload;
} Row;

struct Sheet {
    SheetFormat format;
    size_t name_width;
    size_t column_count, columns_in_heading;
    Column columns[POINTS_MAX];
    size_t row_count;
    Row *rows;
    Table *table;
    Csv csv;
};

bool sheet_choose_format(const Invocation *invocation, SheetFormat *format)
{
    const bool wants_csv = invocation_flag(invocation, "csv") != NULL;
    *format = wants_csv ? SHEET_CSV : invocation->json ? SHEET_JSON : SHEET_TABLE;
    if (wants_csv && invocation->json)
        report_usage(invocation->subcommand, "choose either --csv or --json");
    return !(wants_csv && invocation->json);
}

Sheet *sheet_new(SheetFormat format, size_t name_width)
{
    Sheet *sheet = memory_new(1, sizeof *sheet);
    sheet->format = format;
    sheet->name_width = name_width;
    sheet->csv.stream = stdout;
    return sheet;
}

static void forget_rows(Sheet *sheet)
{
    while (sheet->row_count > 0)
        json_object_put(sheet->rows[--sheet->row_count].payload);
}

void sheet_free(Sheet *sheet)
{
    if (!sheet)
        return;
    forget_rows(sheet);
    free(sheet->rows);
    table_free(sheet->table);
    free(sheet);
}

static const char *row_unit(const Row *row, const char *name)
{
    return member_text(member_get(row->payload, "units"), name);
}

static bool column_fits(const Column *column, const Row *row)
{
    return text_equal(column->unit, row_unit(row, column->name));
}

static const char *row_value(const Row *row, const Column *column)
{
    return column_fits(column, row) ? member_text(row->payload, column->name) : "";
}

static size_t expected_width(const Row *row, const Point *point)
{
    AUTO(image_free) Image *image = image_new(row->meter->profile, &row->meter->options);
    if (image_format(image, point).decimals < 0)
        return point->word_count == 2 ? FLOAT_WIDTH : DOUBLE_WIDTH;
    const size_t width = strlen(member_text(row->payload, point->name)) + SPARE_WIDTH;
    return width > INTEGER_WIDTH ? width : INTEGER_WIDTH;
}

/* Adds it if it is new and there is room. */
static Column *find_column(Sheet *sheet, const Row *row, const char *name)
{
    for (size_t i = 0; i < sheet->column_count; i++) {
        if (text_equal(sheet->columns[i].name, name) && column_fits(&sheet->columns[i], row))
            return &sheet->columns[i];
    }
    if (sheet->column_count == ARRAY_LENGTH(sheet->columns))
        return NULL;
    Column *column = &sheet->columns[sheet->column_count++];
    column->name = name;
    text_copy(column->unit, sizeof column->unit, row_unit(row, name));
    return column;
}

static void ensure_column(Sheet *sheet, const Row *row, const Point *point)
{
    Column *column = find_column(sheet, row, point->name);
    const size_t width = expected_width(row, point);
    if (column && width > column->width)
        column->width = width;
}

void sheet_add(Sheet *sheet, const MeterConfig *meter, json_object *payload)
{
    const Row row = {meter, json_object_get(payload)};
    sheet->rows = memory_resize(sheet->rows, sheet->row_count + 1, sizeof row);
    sheet->rows[sheet->row_count++] = row;
    for (size_t i = 0; i < meter->profile->point_count; i++) {
        const Point *point = &meter->profile->points[i];
        if (point->role != ROLE_ERRORS && point->role != ROLE_RECORD_TIME &&
            json_object_object_get_ex(payload, point->name, NULL))
            ensure_column(sheet, &row, point);
    }
}

/* "2026-03-01 10:15:30", which spreadsheets take for a time. UTC if `zone` is NULL. */
static TimeText row_time(const Row *row, const Zone *zone)
{
    TimeText result = {""};
    int64_t utc_us = 0;
    if (!zone_parse_time(row->meter->zone, member_text(row->payload, "time"), &utc_us, &(Error){0}))
        return result;
    if (zone) {
        const LocalTime at = zone_to_local(zone, utc_us);
        text_format(result.text, sizeof result.text, "%04d-%02d-%02d %02d:%02d:%02d", at.year,
                    at.month, at.day, at.hour, at.minute, at.second);
    } else {
        const TimeText utc = time_to_text(utc_us);
        text_format(result.text, sizeof result.text, "%.10s %.8s", utc.text, utc.text + 11);
    }
    return result;
}

static void start_table(Sheet *sheet)
{
    if (sheet->table)
        putchar('\n');
    table_free(sheet->table);
    Table *table = sheet->table = table_new(0);
    table_add_column(table, "time", ALIGN_LEFT);
    table_add_column(table, sheet->name_width > 0 ? "meter" : NULL, ALIGN_LEFT);
    table_widen_last_column(table, sheet->name_width);
    for (size_t i = 0; i < sheet->column_count; i++) {
        table_add_column(table, sheet->columns[i].name, ALIGN_RIGHT);
        table_widen_last_column(table, sheet->columns[i].width);
    }
    table_add_column(table, "errors", ALIGN_LEFT);

    table_add(table, "%s", "");
    table_add(table, "%s", "");
    for (size_t i = 0; i < sheet->column_count; i++)
        table_add(table, "%s", sheet->columns[i].unit);
    table_add(table, "%s", "");
}

static void add_table_row(const Sheet *sheet, const Row *row)
{
    table_add(sheet->table, "%s", row_time(row, row->meter->zone).text);
    table_add(sheet->table, "%s", sheet->name_width > 0 ? row->meter->name : "");
    for (size_t i = 0; i < sheet->column_count; i++)
        table_add(sheet->table, "%s", row_value(row, &sheet->columns[i]));
    AUTO(free) char *errors = list_join(member_get(row->payload, "errors"));
    table_add_styled(sheet->table, STYLE_BAD, "%s", errors);
}

static void print_csv_heading(Sheet *sheet)
{
    static const char *const titles[] = {"time (UTC)", "time (local)", "meter", "label"};
    for (size_t i = 0; i < ARRAY_LENGTH(titles); i++)
        csv_add_text(&sheet->csv, titles[i]);
    for (size_t i = 0; i < sheet->column_count; i++) {
        const Column *column = &sheet->columns[i];
        AUTO(free) char *title = memory_format("%s (%s)", column->name, column->unit);
        csv_add_text(&sheet->csv, column->unit[0] ? title : column->name);
    }
    csv_add_text(&sheet->csv, "error_code");
    csv_add_text(&sheet->csv, "errors");
    csv_end_row(&sheet->csv);
}

static void print_csv_row(Sheet *sheet, const Row *row)
{
    csv_add_text(&sheet->csv, row_time(row, NULL).text);
    csv_add_text(&sheet->csv, row_time(row, row->meter->zone).text);
    csv_add_text(&sheet->csv, row->meter->name);
    csv_add_text(&sheet->csv, row->meter->label);
    for (size_t i = 0; i < sheet->column_count; i++)
        csv_add_number(&sheet->csv, row_value(row, &sheet->columns[i]));
    csv_add_number(&sheet->csv, member_text(row->payload, "error_code"));
    AUTO(free) char *errors = list_join(member_get(row->payload, "errors"));
    csv_add_text(&sheet->csv, errors);
    csv_end_row(&sheet->csv);
}

static void print_json_row(const Row *row)
{
    AUTO(json_object_put) json_object *line = json_object_new_object();
    json_set_text(line, "meter", row->meter->name);
    FOR_EACH_MEMBER (member, row->payload) {
        if (!text_equal(member.key, "id") && !text_equal(member.key, "progress"))
            json_set(line, member.key, json_object_get(member.val));
    }
    puts(payload_text(line));
}

bool sheet_print(Sheet *sheet)
{
    if (sheet->row_count == 0)
        return true;
    progress_clear();
    const bool needs_heading = sheet->columns_in_heading != sheet->column_count;
    sheet->columns_in_heading = sheet->column_count;
    if (sheet->format == SHEET_CSV && needs_heading)
        print_csv_heading(sheet);
    if (sheet->format == SHEET_TABLE && (needs_heading || !sheet->table))
        start_table(sheet);

    for (size_t i = 0; i < sheet->row_count; i++) {
        if (sheet->format == SHEET_CSV)
            print_csv_row(sheet, &sheet->rows[i]);
        else if (sheet->format == SHEET_JSON)
            print_json_row(&sheet->rows[i]);
        else
            add_table_row(sheet, &sheet->rows[i]);
    }
    if (sheet->table)
        table_print(sheet->table, stdout);
    forget_rows(sheet);
    return output_flush();
}
