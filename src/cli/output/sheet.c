#include "cli/output/sheet.h"

#include <string.h>

#include "base/text.h"
#include "cli/output/columns.h"
#include "cli/output/csv.h"
#include "cli/table.h"

/* Of "2026-03-01 10:15:30" and its parts. The errors get room for one name. */
enum { TIME_WIDTH = 19, MINUTE_WIDTH = 16, CLOCK_WIDTH = 8, ERRORS_WIDTH = 11 };

typedef struct {
    const MeterConfig *meter;
    json_object *payload;
} Row;

struct Sheet {
    SheetOptions options;
    Columns columns;
    size_t columns_in_heading;
    bool is_squeezed;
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

Sheet *sheet_new(SheetOptions options)
{
    Sheet *sheet = memory_new(1, sizeof *sheet);
    sheet->options = options;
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

void sheet_add(Sheet *sheet, const MeterConfig *meter, json_object *payload)
{
    sheet->rows = memory_resize(sheet->rows, sheet->row_count + 1, sizeof(Row));
    sheet->rows[sheet->row_count++] = (Row){meter, json_object_get(payload)};
    columns_provide(&sheet->columns, meter, payload);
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

static size_t time_width(const Sheet *sheet)
{
    if (!sheet->is_squeezed)
        return TIME_WIDTH;
    return sheet->options.is_live ? CLOCK_WIDTH : MINUTE_WIDTH;
}

static size_t room_for_values(const Sheet *sheet)
{
    const size_t name_width = sheet->options.name_width;
    const size_t taken =
        time_width(sheet) + TABLE_GAP + (name_width ? name_width + TABLE_GAP : 0) + ERRORS_WIDTH;
    const size_t width = terminal_width();
    return width > taken ? width - taken : 0;
}

static void fit_to_terminal(Sheet *sheet)
{
    Columns *columns = &sheet->columns;
    sheet->is_squeezed |= columns_width(columns) > room_for_values(sheet);
    if (sheet->is_squeezed)
        columns_squeeze(columns, room_for_values(sheet));
    char hidden[ERROR_SIZE] = "";
    for (size_t i = 0; i < columns->count; i++) {
        if (columns->of[i].is_hidden)
            text_append(hidden, sizeof hidden, "%s%s", hidden[0] ? ", " : "", columns->of[i].name);
    }
    if (hidden[0])
        report_note("no room for %s; add '| less -S' to see all", hidden);
}

static const char *column_unit(const Column *column)
{
    return column->unit;
}

static void add_heading_row(const Sheet *sheet, Style style, const char *(*text)(const Column *))
{
    table_add(sheet->table, "%s", "");
    table_add(sheet->table, "%s", "");
    for (size_t i = 0; i < sheet->columns.count; i++) {
        if (!sheet->columns.of[i].is_hidden)
            table_add_styled(sheet->table, style, "%s", text(&sheet->columns.of[i]));
    }
    table_add(sheet->table, "%s", "");
}

static void start_table(Sheet *sheet)
{
    if (sheet->table)
        putchar('\n');
    fit_to_terminal(sheet);
    table_free(sheet->table);
    Table *table = sheet->table = table_new(0);
    table_add_column(table, "time", ALIGN_LEFT);
    table_add_column(table, sheet->options.name_width > 0 ? "meter" : NULL, ALIGN_LEFT);
    table_widen_last_column(table, sheet->options.name_width);
    for (size_t i = 0; i < sheet->columns.count; i++) {
        const Column *column = &sheet->columns.of[i];
        if (column->is_hidden)
            continue;
        AUTO(free) char *title = memory_copy_text(column->name);
        if (sheet->is_squeezed)
            title[column_head_length(column)] = '\0';
        table_add_column(table, title, ALIGN_RIGHT);
        table_widen_last_column(table, column->width);
    }
    table_add_column(table, "errors", ALIGN_LEFT);
    if (sheet->is_squeezed)
        add_heading_row(sheet, STYLE_HEADING, column_tail);
    add_heading_row(sheet, STYLE_PLAIN, column_unit);
}

static void add_table_row(const Sheet *sheet, const Row *row)
{
    const TimeText time = row_time(row, row->meter->zone);
    const size_t width = time_width(sheet);
    table_add(sheet->table, "%.*s", (int)width,
              time.text + (width == CLOCK_WIDTH ? TIME_WIDTH - CLOCK_WIDTH : 0));
    table_add(sheet->table, "%s", sheet->options.name_width > 0 ? row->meter->name : "");
    for (size_t i = 0; i < sheet->columns.count; i++) {
        if (!sheet->columns.of[i].is_hidden)
            table_add(sheet->table, "%s", column_value(&sheet->columns.of[i], row->payload));
    }
    AUTO(free) char *errors = list_join(member_get(row->payload, "errors"));
    table_add_styled(sheet->table, STYLE_BAD, "%s", errors);
}

static void print_csv_heading(Sheet *sheet)
{
    static const char *const titles[] = {"time (UTC)", "time (local)", "meter", "label"};
    for (size_t i = 0; i < ARRAY_LENGTH(titles); i++)
        csv_add_text(&sheet->csv, titles[i]);
    for (size_t i = 0; i < sheet->columns.count; i++) {
        const Column *column = &sheet->columns.of[i];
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
    for (size_t i = 0; i < sheet->columns.count; i++)
        csv_add_number(&sheet->csv, column_value(&sheet->columns.of[i], row->payload));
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
    const SheetFormat format = sheet->options.format;
    const bool needs_heading = sheet->columns_in_heading != sheet->columns.count;
    sheet->columns_in_heading = sheet->columns.count;
    if (format == SHEET_CSV && needs_heading)
        print_csv_heading(sheet);
    if (format == SHEET_TABLE && (needs_heading || !sheet->table))
        start_table(sheet);

    for (size_t i = 0; i < sheet->row_count; i++) {
        if (format == SHEET_CSV)
            print_csv_row(sheet, &sheet->rows[i]);
        else if (format == SHEET_JSON)
            print_json_row(&sheet->rows[i]);
        else
            add_table_row(sheet, &sheet->rows[i]);
    }
    if (sheet->table)
        table_print(sheet->table, stdout);
    forget_rows(sheet);
    return output_flush();
}
