#include "cli/models/page.h"

#include <string.h>

#include "base/text.h"

enum { WRAP_BYTES = 60, HEADING_SIZE = 400 };

void page_heading(Page *page, int level, const char *format, ...)
{
    char text[HEADING_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(text, sizeof text, format, arguments);
    va_end(arguments);

    if (page->started)
        putchar('\n');
    page->started = true;
    if (page->markdown)
        printf("%.*s %s\n", level, "######", text);
    else
        terminal_print(stdout, STYLE_HEADING, "%s\n", text);
}

/* Ends the row that is open, from its second cell on. */
static void finish_markdown_row(const Page *page, const char *const cells[])
{
    for (size_t i = 1; i < page->column_count; i++) {
        fputs(*cells[i] ? " | " : " |", stdout);
        for (const char *at = cells[i]; *at; at++)
            printf("%s%c", strchr("|\\<*`[", *at) ? "\\" : "", *at);
    }
    puts(" |");
}

void page_begin_table(Page *page, const char *const titles[])
{
    static const char *const rules[PAGE_COLUMNS_MAX] = {"---", "---", "---", "---"};
    for (page->column_count = 0; titles[page->column_count];)
        page->column_count++;
    if (page->markdown) {
        printf("\n| %s", titles[0]);
        finish_markdown_row(page, titles);
        printf("| %s", rules[0]);
        finish_markdown_row(page, rules);
        return;
    }
    page->table = table_new(2);
    for (size_t i = 0; i < page->column_count; i++)
        table_add_column(page->table, NULL, ALIGN_LEFT);
}

/* Up to the last space that fits; a word that is too long stays whole. */
static size_t line_length(const char *text)
{
    if (strlen(text) <= WRAP_BYTES)
        return strlen(text);
    const char *space = memrchr(text, ' ', WRAP_BYTES + 1);
    return space ? (size_t)(space - text) : strcspn(text, " ");
}

void page_add_row(Page *page, const char *const cells[])
{
    if (page->markdown) {
        if (page->linked)
            printf("| [`%s`](%s.md)", cells[0], cells[0]);
        else
            printf("| `%s`", cells[0]);
        finish_markdown_row(page, cells);
        return;
    }
    const size_t last = page->column_count - 1;
    const char *rest = cells[last];
    do {
        for (size_t i = 0; i < last; i++)
            table_add(page->table, "%s", rest == cells[last] ? cells[i] : "");
        const size_t length = line_length(rest);
        table_add(page->table, "%.*s", (int)length, rest);
        rest += length + strspn(rest + length, " ");
    } while (*rest);
}

void page_end_table(Page *page)
{
    if (page->table)
        table_print(page->table, stdout);
    table_free(TAKE(page->table));
}
