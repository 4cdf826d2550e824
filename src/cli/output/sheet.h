/* Readings or records on standard output as they come: a table, CSV or JSON lines. */
#pragma once

#include "cli/conversation/notice.h"
#include "cli/subcommand.h"

typedef struct Sheet Sheet;

typedef enum { SHEET_TABLE, SHEET_CSV, SHEET_JSON } SheetFormat;

/* For the flag {"csv", NULL, CSV_HELP}. */
#define CSV_HELP "Print CSV for a spreadsheet"

/* From --csv and --json. False once it has been reported that both were given. */
bool sheet_choose_format(const Invocation *invocation, SheetFormat *format);

typedef struct {
    SheetFormat format;
    size_t name_width; /* of the longest meter name; 0 if a table need not name the meter */
    bool is_live;      /* so a table on a narrow terminal can do without the date */
} SheetOptions;

Sheet *sheet_new(SheetOptions options);
void sheet_free(Sheet *sheet);
DEFINE_AUTO(Sheet, sheet_free)

/* Keeps a `state` or `history` payload for sheet_print. */
void sheet_add(Sheet *sheet, const MeterConfig *meter, json_object *payload);
/*
 * Rows that need a new column bring a new heading, so no value stands under the wrong unit. A table
 * leaves out, and names, the columns that its terminal has no room for. False once standard output
 * is gone.
 */
bool sheet_print(Sheet *sheet);
