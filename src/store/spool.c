#include "store/spool.h"

#include <inttypes.h>

#include "base/log.h"
#include "store/spool_file.h"

struct Spool {
    SpoolFile file;
    SpoolEntries unsaved; /* all newer than those in the file */
    size_t unsaved_count;
    size_t unsaved_bytes;
    int64_t last_unsaved_id;
    uint64_t overflowed;       /* dropped from memory */
    uint64_t dropped_reported; /* by the end of the last spell of dropping */
    bool is_dropping;
};

Spool *spool_open(const char *state_dir, int64_t max_bytes)
{
    Spool *spool = memory_new(1, sizeof *spool);
    STAILQ_INIT(&spool->unsaved);
    spool_file_init(&spool->file, state_dir, max_bytes);
    return spool;
}

static void remove_unsaved_through(Spool *spool, int64_t id)
{
    SpoolEntry *oldest;
    while ((oldest = STAILQ_FIRST(&spool->unsaved)) && oldest->id <= id) {
        STAILQ_REMOVE_HEAD(&spool->unsaved, chain);
        spool->unsaved_count--;
        spool->unsaved_bytes -= oldest->bytes;
        free(oldest);
    }
}

static void report_dropped(Spool *spool)
{
    const uint64_t dropped = spool_stats(spool).dropped;
    if (dropped > spool->dropped_reported)
        log_warning(NULL, "the spool has dropped %" PRIu64 " undelivered readings",
                    dropped - spool->dropped_reported);
    spool->dropped_reported = dropped;
    spool->is_dropping = false;
}

static void note_dropping(Spool *spool, const char *limit)
{
    if (!spool->is_dropping)
        log_error(NULL, "the spool has reached %s; its oldest readings are being dropped", limit);
    spool->is_dropping = true;
}

void spool_close(Spool *spool)
{
    if (!spool)
        return;
    spool_save(spool);
    spool->overflowed += spool->unsaved_count;
    remove_unsaved_through(spool, spool->last_unsaved_id);
    report_dropped(spool);
    spool_file_release(&spool->file);
    free(spool);
}

void spool_set_limit(Spool *spool, int64_t max_bytes)
{
    spool_file_set_limit(&spool->file, max_bytes);
}

void spool_add(Spool *spool, const char *topic, const char *payload)
{
    SpoolEntry *entry = spool_entry_new(++spool->last_unsaved_id, topic, payload);
    STAILQ_INSERT_TAIL(&spool->unsaved, entry, chain);
    spool->unsaved_count++;
    spool->unsaved_bytes += entry->bytes;
    if (spool->unsaved_bytes > SPOOL_MEMORY_MAX_BYTES && !spool->file.database.troubled)
        spool_save(spool);
    while (spool->unsaved_bytes > SPOOL_MEMORY_MAX_BYTES) {
        remove_unsaved_through(spool, STAILQ_FIRST(&spool->unsaved)->id);
        spool->overflowed++;
        note_dropping(spool, "its limit in memory");
    }
}

bool spool_save(Spool *spool)
{
    if (spool->unsaved_count == 0)
        return true;
    const uint64_t evicted = spool->file.evicted;
    if (!spool_file_append(&spool->file, &spool->unsaved))
        return false;
    remove_unsaved_through(spool, spool->last_unsaved_id);
    if (spool->file.evicted > evicted)
        note_dropping(spool, "spool.max_size");
    return true;
}

bool spool_may_hold_any(const Spool *spool)
{
    const Database *database = &spool->file.database;
    return spool_stats(spool).depth > 0 ||
           (database->troubled && !database->handle && !database_is_missing(database));
}

void spool_peek(Spool *spool, SpoolBatch *batch)
{
    batch->count = spool_file_read(&spool->file, batch->entries, SPOOL_BATCH_MAX);
    batch->from_file = batch->count > 0;
    if (batch->from_file)
        return;
    for (const SpoolEntry *entry = STAILQ_FIRST(&spool->unsaved);
         entry && batch->count < SPOOL_BATCH_MAX; entry = STAILQ_NEXT(entry, chain))
        batch->entries[batch->count++] = spool_entry_new(entry->id, entry->topic, entry->payload);
}

void spool_settle(Spool *spool, SpoolBatch *batch, size_t delivered)
{
    if (delivered > 0 && batch->from_file)
        spool_file_remove_through(&spool->file, batch->entries[delivered - 1]->id);
    else if (delivered > 0)
        remove_unsaved_through(spool, batch->entries[delivered - 1]->id);
    for (size_t i = 0; i < batch->count; i++)
        free(batch->entries[i]);
    batch->count = 0;
    if (spool_stats(spool).depth == 0)
        report_dropped(spool);
}

SpoolStats spool_stats(const Spool *spool)
{
    return (SpoolStats){
        .depth = spool_file_depth(&spool->file) + spool->unsaved_count,
        .dropped = spool->file.evicted + spool->file.lost + spool->overflowed,
    };
}
