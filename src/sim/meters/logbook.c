#include "sim/meters/logbook.h"

#include <math.h>
#include <time.h>

#include "base/memory.h"
#include "sim/meters/bank.h"

enum {
    AT_FLOW_COMPENSATED = 0,
    AT_PRESSURE = 2,
    AT_TEMPERATURE = 4,
    AT_TOTAL = 6,
    AT_ERROR_WORD = 8,
    AT_FLOW_ACTUAL = 9,
    AT_TOTAL_ACTUAL = 11,
    AT_TIME = 13,
    AT_INTERVAL_COMPENSATED = 16,
    AT_INTERVAL_ACTUAL = 18,
    AT_REVERSE_TOTAL = 20,
};

Logbook *logbook_new(size_t capacity, double steps_per_m3)
{
    Logbook *logbook = memory_new(1, sizeof *logbook + capacity * sizeof(Record));
    logbook->capacity = capacity;
    logbook->steps_per_m3 = steps_per_m3;
    return logbook;
}

static void encode_time(int64_t local_s, uint16_t *words)
{
    struct tm fields = {0};
    gmtime_r(&(time_t){(time_t)local_s}, &fields);
    words[0] = (uint16_t)(fields.tm_year + 1900);
    words[1] = (uint16_t)((fields.tm_mon + 1) << 8 | fields.tm_mday);
    words[2] = (uint16_t)(fields.tm_hour << 8 | fields.tm_min);
}

static void encode_totals(const Logbook *logbook, const Moment *moment, uint16_t *words)
{
    const Pipe *pipe = &moment->pipe;
    const Pipe *last = logbook->written > 0 ? &logbook->last : pipe;
    const double steps = logbook->steps_per_m3;
    const double actual = counter_steps(pipe->total, steps);
    const double compensated = counter_steps(pipe->total_compensated, steps);
    const double shown = moment->shows_compensated ? pipe->total_compensated : pipe->total;

    /* The manuals give this first total as ×10 for every size. */
    type_encode(TYPE_U32, counter_steps(shown, 10), words + AT_TOTAL);
    type_encode(TYPE_U32, actual, words + AT_TOTAL_ACTUAL);
    type_encode(TYPE_U32, compensated - counter_steps(last->total_compensated, steps),
                words + AT_INTERVAL_COMPENSATED);
    type_encode(TYPE_U32, actual - counter_steps(last->total, steps), words + AT_INTERVAL_ACTUAL);
    type_encode(TYPE_U32, counter_steps(pipe->reverse_total, steps), words + AT_REVERSE_TOTAL);
}

void logbook_add(Logbook *logbook, const Moment *moment)
{
    Record *record = &logbook->records[logbook->written % logbook->capacity];
    uint16_t *words = record->words;
    const Pipe *pipe = &moment->pipe;
    const double flow = pipe_value(pipe, pipe->flow);

    type_encode(TYPE_U32, flow * pipe_compensation(pipe) * 100, words + AT_FLOW_COMPENSATED);
    type_encode(TYPE_U32, pipe_value(pipe, pipe->pressure) * 100, words + AT_PRESSURE);
    type_encode(TYPE_U32, pipe_value(pipe, pipe->temperature) * 100, words + AT_TEMPERATURE);
    type_encode(TYPE_U32, flow * logbook->steps_per_m3, words + AT_FLOW_ACTUAL);
    words[AT_ERROR_WORD] = moment->error_word;
    encode_time(moment->local_s, words + AT_TIME);
    encode_totals(logbook, moment, words);

    record->local_s = moment->local_s - moment->local_s % 60;
    logbook->last = *pipe;
    logbook->written++;
}

void logbook_fill(Logbook *logbook, const Moment *newest, size_t count, int64_t step_s)
{
    /* A long log gets a thinner flow, so that its totals do not start below zero. */
    const Pipe *now = &newest->pipe;
    const double step_h = (double)step_s / 3600;
    const double ratio = pipe_compensation(now);
    const double room = fmin(now->total, now->total_compensated / ratio);
    const double volume = fmin(fabs(now->flow.mean) * step_h, room / (double)(count + 1));

    logbook->written = 0;
    for (size_t back = count; back-- > 0;) {
        Moment moment = *newest;
        moment.local_s -= (int64_t)back * step_s;
        moment.pipe.age_s += 7 * (double)back;
        moment.pipe.flow = (Wave){volume / step_h, volume / step_h / 5};
        moment.pipe.total -= (double)back * volume;
        moment.pipe.total_compensated -= (double)back * volume * ratio;
        logbook_add(logbook, &moment);
    }
}

size_t logbook_length(const Logbook *logbook)
{
    return logbook->written < logbook->capacity ? logbook->written : logbook->capacity;
}

static size_t ring_position(const Logbook *logbook, size_t age_rank)
{
    return (logbook->written - logbook_length(logbook) + age_rank) % logbook->capacity;
}

const Record *logbook_record(const Logbook *logbook, size_t age_rank)
{
    return &logbook->records[ring_position(logbook, age_rank)];
}

size_t logbook_slot(const Logbook *logbook, size_t age_rank)
{
    if (logbook->order == ORDER_RING)
        return ring_position(logbook, age_rank);
    return logbook->order == ORDER_OLDEST_FIRST ? age_rank : logbook_length(logbook) - 1 - age_rank;
}

uint16_t logbook_word(const Logbook *logbook, size_t slot, size_t word)
{
    if (slot >= logbook_length(logbook))
        return logbook->unused_word;
    if (logbook->order == ORDER_RING)
        return logbook->records[slot].words[word];
    /* In both other orders the step from rank to slot is its own inverse. */
    return logbook_record(logbook, logbook_slot(logbook, slot))->words[word];
}

bool logbook_field(const Logbook *logbook, const Record *record, size_t index, RecordField *field)
{
    enum { BY_DIAMETER = -1 };
    static const struct {
        const char *name;
        size_t word;
        int decimals;
    } fields[] = {
        {"flow_compensated", AT_FLOW_COMPENSATED, 2},
        {"pressure", AT_PRESSURE, 2},
        {"temperature", AT_TEMPERATURE, 2},
        {"total", AT_TOTAL, 1},
        {"flow_actual", AT_FLOW_ACTUAL, BY_DIAMETER},
        {"total_actual", AT_TOTAL_ACTUAL, BY_DIAMETER},
        {"interval_compensated", AT_INTERVAL_COMPENSATED, BY_DIAMETER},
        {"interval_actual", AT_INTERVAL_ACTUAL, BY_DIAMETER},
        {"reverse_total", AT_REVERSE_TOTAL, BY_DIAMETER},
    };
    if (index >= ARRAY_LENGTH(fields))
        return false;
    const uint32_t bits = (uint32_t)type_decode(TYPE_U32, record->words + fields[index].word);
    const double raw = fields[index].word == AT_TOTAL ? (double)bits : (double)(int32_t)bits;
    const int decimals =
        fields[index].decimals == BY_DIAMETER ? logbook->steps_per_m3 > 1 : fields[index].decimals;
    *field = (RecordField){fields[index].name, raw / pow(10, decimals), decimals};
    return true;
}
