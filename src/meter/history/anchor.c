/* Moves the anchor, and gives its record a time in UTC. */
#include "meter/history/walk.h"

static int64_t record_utc_s(const Record *record, const Logbook *book, int64_t near_utc_s)
{
    const LocalTime time = local_time_from_seconds(record->mark.time_s);
    return zone_to_utc_us(book->zone, &time, near_utc_s * US_PER_S) / US_PER_S;
}

static void cursor_move(Cursor *cursor, const Record *record, int64_t utc_s)
{
    cursor->slot = record->slot;
    cursor->mark = record->mark;
    cursor->utc_s = utc_s;
}

/* In the repeated hour, the second pass begins where the first would go back in time. */
void stride_take(Stride *stride, const Logbook *book, const Record *record)
{
    Cursor *cursor = &stride->walk.cursor;
    int64_t utc_s = record_utc_s(record, book, 0);
    if (utc_s <= cursor->utc_s)
        utc_s = record_utc_s(record, book, cursor->utc_s + book->interval_s);
    cursor_move(cursor, record, utc_s);
    stride->finds[stride->find_count++] = (Find){record, *cursor};
}

/* With no record before it to go by, it is of the second pass unless that is still to come. */
void cursor_place(Cursor *cursor, const Logbook *book, const Record *record)
{
    const int64_t utc_s = record_utc_s(record, book, book->now_utc_s);
    cursor_move(cursor, record, utc_s > book->now_utc_s ? record_utc_s(record, book, 0) : utc_s);
}
