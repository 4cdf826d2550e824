/* Works out from the times how a log is ordered, and where in it a walk begins. */
#include "meter/history/walk.h"

typedef struct {
    Order order;
    int32_t count;
    const Record *oldest, *newest;
} Survey;

static const Record *find_last_used(const Logbook *book, const Record *first)
{
    const Record *last = tape_read(book->tape, book->capacity - 1);
    if (last->used)
        return last;
    last = first;
    for (int32_t unused = book->capacity - 1; unused - last->slot > 1;) {
        const int32_t slot = (last->slot + unused) / 2;
        const Record *middle = tape_read(book->tape, slot);
        if (middle->used)
            last = middle;
        else
            unused = slot;
    }
    return last;
}

/* By majority, since a ring's seam or a clock set back turns one step around. */
static bool times_rise(const Logbook *book, const Record *previous, int32_t count)
{
    int votes = 0;
    for (int32_t slot = 1; slot < count && slot < SURVEY_RECORDS; slot++) {
        const Record *record = tape_read(book->tape, slot);
        votes += (record->mark.time_s > previous->mark.time_s) -
                 (record->mark.time_s < previous->mark.time_s);
        previous = record;
    }
    return votes > 0;
}

/*
 * Where the newest record meets the oldest, time falls by the log's whole span. So that place lies
 * in the half over which time gains less, even if the clock was set back in the other.
 */
static void find_seam(const Logbook *book, const Record *first, Survey *survey)
{
    survey->newest = survey->oldest = first;
    for (int32_t low = 0, high = book->capacity; high - low > 1;) {
        int32_t slot = (low + high) / 2;
        const Record *middle = tape_read(book->tape, slot);
        if (!middle->used && slot + 1 < high)
            middle = tape_read(book->tape, ++slot);
        const int64_t time_s = middle->mark.time_s;
        if (time_s - survey->newest->mark.time_s < survey->oldest->mark.time_s - time_s) {
            high = slot;
            survey->oldest = middle;
        } else {
            low = slot;
            survey->newest = middle;
        }
    }
}

static Survey survey_take(const Logbook *book, const Record *first)
{
    const Record *last = find_last_used(book, first);
    const int32_t count = last->slot + 1;
    if (!times_rise(book, first, count))
        return (Survey){ORDER_NEWEST_FIRST, count, .oldest = last, .newest = first};
    Survey survey = {ORDER_RING, count, .oldest = first, .newest = last};
    if (count == book->capacity)
        find_seam(book, first, &survey);
    return survey;
}

/* The last record up to `time_s`, which the oldest must be. `rank` counts from the oldest. */
static const Record *survey_search(const Survey *survey, const Logbook *book, int64_t time_s,
                                   int32_t *rank)
{
    const Record *found = survey->oldest;
    for (int32_t later = survey->count; later - *rank > 1;) {
        const int32_t middle = (*rank + later) / 2;
        const int32_t slot = survey->order == ORDER_NEWEST_FIRST
                                 ? survey->oldest->slot - middle
                                 : (survey->oldest->slot + middle) % book->capacity;
        const Record *record = tape_read(book->tape, slot);
        if (record->used && record->mark.time_s <= time_s) {
            found = record;
            *rank = middle;
        } else {
            later = middle;
        }
    }
    return found;
}

static int32_t survey_edge(const Survey *survey, const Logbook *book)
{
    if (survey->order == ORDER_RING)
        return survey->oldest->slot;
    return survey->count < SURVEY_RECORDS && survey->count < book->capacity ? survey->count
                                                                            : SLOT_NONE;
}

static uint32_t estimate_ahead(const Walk *walk, const Survey *survey, int32_t rank)
{
    const int64_t ahead = survey->count - rank;
    const int64_t from_s = walk->cursor.mark.time_s, newest_s = survey->newest->mark.time_s;
    if (walk->until_s >= newest_s)
        return (uint32_t)ahead;
    return walk->until_s > from_s
               ? (uint32_t)(ahead * (walk->until_s - from_s) / (newest_s - from_s))
               : 0;
}

/*
 * If the anchor was overwritten, all that is left came after it, even with a somewhat earlier time.
 * A log that reaches far back is another meter's, whose past must not pass for this one's.
 */
static bool begins_with_oldest(const Walk *walk, const Survey *survey)
{
    return survey->oldest->mark.time_s + (walk->anchor_lost ? S_PER_DAY : 0) > walk->after_s;
}

void stride_begin(Stride *stride, const Logbook *book)
{
    Walk *walk = &stride->walk;
    const Record *first = tape_read(book->tape, 0);
    if (!first->used) {
        walk->after_s = walk->after_s == FROM_NEWEST ? FROM_OLDEST : walk->after_s;
        stride->at_end = true;
        return;
    }
    const Survey survey = survey_take(book, first);
    if (!record_is(tape_read(book->tape, 0), first->mark))
        return; /* the records have shifted meanwhile */

    walk->cursor.order = survey.order;
    walk->cursor.edge = survey_edge(&survey, book);
    walk->cursor.oldest = survey.oldest->mark;
    int32_t rank = 0;
    if (walk->after_s == FROM_NEWEST)
        cursor_place(&walk->cursor, book, survey.newest);
    else if (begins_with_oldest(walk, &survey))
        stride_take(stride, book, survey.oldest);
    else
        cursor_place(&walk->cursor, book, survey_search(&survey, book, walk->after_s, &rank));

    walk->estimate = estimate_ahead(walk, &survey, rank);
    walk->stage = STAGE_READ;
    walk->anchor_lost = false;
    /* The oldest records are about to go, so the anchor should soon move away from them. */
    walk->batch_size = BATCH_SIZE_FIRST;
}
