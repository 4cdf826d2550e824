/* Messages that wait for the broker, oldest first: on the disk, or in memory while that fails. */
#pragma once

#include <stdbool.h>

#include "base/memory.h"
#include "store/spool_entry.h"

enum { SPOOL_BATCH_MAX = 256, SPOOL_MEMORY_MAX_BYTES = 1024 * 1024 };

typedef struct Spool Spool;

typedef struct {
    uint64_t depth;
    uint64_t dropped; /* since the start */
} SpoolStats;

typedef struct {
    bool from_file;
    size_t count;
    SpoolEntry *entries[SPOOL_BATCH_MAX];
} SpoolBatch;

Spool *spool_open(const char *state_dir, int64_t max_bytes);
void spool_close(Spool *spool);
DEFINE_AUTO(Spool, spool_close)
void spool_set_limit(Spool *spool, int64_t max_bytes);

/* An entry is safe once spool_save has returned true. A failed save may be repeated. */
void spool_add(Spool *spool, const char *topic, const char *payload);
bool spool_save(Spool *spool);

/* Also true while there is a file that cannot be opened. */
bool spool_may_hold_any(const Spool *spool);
/* Fills an empty batch with copies of the oldest entries. */
void spool_peek(Spool *spool, SpoolBatch *batch);
/* Removes the batch's first `delivered` entries from the spool, and empties the batch. */
void spool_settle(Spool *spool, SpoolBatch *batch, size_t delivered);

SpoolStats spool_stats(const Spool *spool);
