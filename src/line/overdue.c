#include "line/overdue.h"

static bool asks_the_same(const OverdueRead *earlier, const Query *read)
{
    const Request *request = &read->request;
    return earlier->address == read->address && earlier->function == request->function &&
           earlier->start == request->start && earlier->count == request->count &&
           !earlier->is_outdated;
}

static OverdueRead *find_place(Overdue *overdue, const Query *read)
{
    OverdueRead *first_to_end = overdue->reads;
    for (OverdueRead *at = overdue->reads; at < overdue->reads + overdue->count; at++) {
        if (asks_the_same(at, read))
            return at;
        if (at->until_us < first_to_end->until_us)
            first_to_end = at;
    }
    return overdue->count < OVERDUE_READS_MAX ? &overdue->reads[overdue->count++] : first_to_end;
}

void overdue_note_unanswered(Overdue *overdue, const Query *read, int64_t until_us)
{
    const Request *request = &read->request;
    *find_place(overdue, read) = (OverdueRead){.address = read->address,
                                               .function = request->function,
                                               .start = request->start,
                                               .count = request->count,
                                               .reply_words = request->reply_words,
                                               .until_us = until_us};
}

void overdue_note_write(Overdue *overdue, uint8_t address)
{
    for (size_t i = 0; i < overdue->count; i++)
        overdue->reads[i].is_outdated |= overdue->reads[i].address == address;
}

bool overdue_contests(const Overdue *overdue, const Query *read, const Frame *frame, int64_t now_us)
{
    for (const OverdueRead *at = overdue->reads; at < overdue->reads + overdue->count; at++) {
        if (at->until_us > now_us && at->address == frame->address && !asks_the_same(at, read) &&
            frame_fits(frame, &(Request){.function = at->function,
                                         .start = at->start,
                                         .reply_words = at->reply_words}))
            return true;
    }
    return false;
}
