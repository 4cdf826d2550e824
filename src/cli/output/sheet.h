/* Readings or records on standard output as they come: a table, CSV or JSON lines. */
#pragma once

#include "cli/dialogue/notice.h"
#include "cli/subcommand.h"

typedef struct Sheet Sheet;

typedef enum { SHEET_TABLE, SHEET_CSV, SHEET_JSON } SheetFormat;

/* For the flag {"csv", NULL, CSV_HELP}. */
#define CSV_HELP "Print CSV for a spreadsheet"

/* From --csv and --json. False once it has been reported that both were given. */
bool sheet_choose_format(const Invocation *invocation, SheetFormat *format);

/* A table names the meter in each row if `name_width`, that of the longest name, is not 0. */
Sheet *sheet_new(SheetFormat format, size_t name_width);
void sheet_free(Sheet *sheet);
DEFINE_AUTO(Sheet, sheet_free)

/* Keeps a `state` or `history` payload for sheet_print. */
void sheet_add(Sheet *sheet, const MeterConfig *meter, json_object *payload);
/*
 * A column is a name in one unit. Rows that need a new one bring a new heading, so no value stands
 * under the wrong unit. False once standard output is gone.
 */
bool sheet_print(Sheet *sheet);
