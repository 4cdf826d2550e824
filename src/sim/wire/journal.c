#include "sim/wire/journal.h"

#include "base/memory.h"

size_t journal_add(Journal *journal, const Exchange *exchange)
{
    Exchange **place = &journal->ring[journal->count % JOURNAL_CAPACITY];
    if (!*place)
        *place = memory_new(1, sizeof **place);
    **place = *exchange;
    return journal->count++;
}

size_t journal_oldest(const Journal *journal)
{
    return journal->count > JOURNAL_CAPACITY ? journal->count - JOURNAL_CAPACITY : 0;
}

Exchange *journal_find(const Journal *journal, size_t number)
{
    const bool kept = number >= journal_oldest(journal) && number < journal->count;
    return kept ? journal->ring[number % JOURNAL_CAPACITY] : NULL;
}

void journal_clear(Journal *journal)
{
    for (size_t i = 0; i < JOURNAL_CAPACITY; i++)
        free(TAKE(journal->ring[i]));
    journal->count = 0;
}
