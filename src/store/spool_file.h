/* The part of the spool that is on the disk. The file exists only while it holds something. */
#pragma once

#include "store/database.h"
#include "store/spool_entry.h"

typedef struct {
    Database database;
    int64_t max_bytes;
    /* Ids have no gaps. Rows before the first are done with, even if deleting them has failed. */
    int64_t first_id, end_id;
    uint64_t evicted; /* to keep the limit */
    uint64_t lost;    /* with a file that was set aside or has vanished */
} SpoolFile;

void spool_file_init(SpoolFile *file, const char *folder, int64_t max_bytes);
void spool_file_release(SpoolFile *file);
void spool_file_set_limit(SpoolFile *file, int64_t max_bytes);

uint64_t spool_file_depth(const SpoolFile *file);

/* All or none; true once they would outlast a power cut. The oldest make room if need be. */
bool spool_file_append(SpoolFile *file, const SpoolEntries *entries);
/* Copies of the oldest entries; returns how many. */
size_t spool_file_read(SpoolFile *file, SpoolEntry *entries[], size_t most);
void spool_file_remove_through(SpoolFile *file, int64_t id);
