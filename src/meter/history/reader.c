#include "meter/history/reader.h"

#include <assert.h>

static_assert(TAPE_LENGTH >= BATCH_SIZE_MAX + 8, "a batch and its checks must fit on the tape");

/* An hour, if the meter does not tell. It only guides guesses. */
static int64_t interval_s(const Reader *reader)
{
    const Point *point = reader->meter->profile->history.interval;
    const Value value = point ? image_value(reader->image, point) : (Value){0};
    const double minutes = value_to_double(&value);
    return 60 * (minutes >= 1 && minutes <= UINT16_MAX ? (int64_t)minutes : 60);
}

/* Goes on until the walk needs another record. True if it came by its end. */
static bool reader_run(Reader *reader)
{
    static void (*const stages[])(Stride *, const Logbook *) = {[STAGE_BEGIN] = stride_begin,
                                                                [STAGE_READ] = stride_read,
                                                                [STAGE_SEEK] = stride_seek,
                                                                [STAGE_SCAN] = stride_scan};
    const Logbook book = {&reader->tape, (int32_t)reader->meter->profile->history.capacity,
                          interval_s(reader), reader->meter->zone, reader->now_utc_s};
    for (bool at_end = false;; tape_clear(&reader->tape)) {
        Stride stride = {.walk = reader->walk};
        tape_rewind(&reader->tape);
        stages[stride.walk.stage](&stride, &book);
        if (reader->tape.wanted != SLOT_NONE)
            return at_end;
        reader->handle(reader->context, reader, &stride);
        reader->walk = stride.walk;
        at_end = stride.at_end;
    }
}

void reader_start(Reader *reader, Walk walk)
{
    reader->walk = walk;
    reader->walk.batch_size = BATCH_SIZE_FIRST;
    tape_clear(&reader->tape);
    reader_run(reader);
}

Request reader_request(const Reader *reader)
{
    const HistoryLayout *layout = &reader->meter->profile->history;
    return (Request){.function = FUNCTION_READ_HOLDING,
                     .start = (uint16_t)(layout->start + reader->tape.wanted * layout->stride),
                     .count = layout->count,
                     .reply_words = layout->record_words};
}

static bool record_time(const Reader *reader, const uint8_t *data, int64_t *time_s)
{
    const Point *point = profile_find_role(reader->meter->profile, POINT_RECORD, ROLE_RECORD_TIME);
    AUTO(image_free) Image *image = image_copy(reader->image);
    image_store_record(image, data);
    LocalTime time;
    if (!image_local_time(image, point, &time))
        return false;
    *time_s = local_time_to_seconds(&time);
    return true;
}

bool reader_reply(Reader *reader, const Reply *reply)
{
    const uint8_t *data = reply->outcome == OUTCOME_OK ? reply->data : NULL;
    int64_t time_s = 0;
    const bool has_time = data && record_time(reader, data, &time_s);
    tape_append(&reader->tape, data, reply->size, has_time ? &time_s : NULL);
    reader->now_utc_s = reply->ended.utc_us / US_PER_S;
    return reader_run(reader);
}

Event *reader_event(const Reader *reader, const Find *find)
{
    Event *event = event_new(EVENT_RECORD, reader->meter, reader->image);
    image_store_record(event->image, find->record->data);
    event->utc_us = find->cursor.utc_s * US_PER_S;
    return event;
}
