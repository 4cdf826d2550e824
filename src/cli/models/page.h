/* Headings, facts and tables, printed either for a terminal or as Markdown. */
#pragma once

#include "base/memory.h"
#include "cli/table.h"

enum { PAGE_COLUMNS_MAX = 4 };

/* Start with `{.markdown = ...}`. */
typedef struct {
    bool markdown;
    bool started;
    bool linked; /* in Markdown, each name links to the page of that name */
    size_t column_count;
    Table *table;
} Page;

void page_heading(Page *page, int level, const char *format, ...) PRINTF_LIKE(3);

/* `titles` ends with NULL. The first column holds names; on a terminal the last one wraps. */
void page_begin_table(Page *page, const char *const titles[]);
void page_add_row(Page *page, const char *const cells[]);
void page_end_table(Page *page);
