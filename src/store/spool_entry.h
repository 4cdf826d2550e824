/* A message that waits in the spool. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

typedef struct SpoolEntry {
    STAILQ_ENTRY(SpoolEntry) chain;
    int64_t id;   /* rises with each entry of one place: the file, or memory */
    size_t bytes; /* of memory */
    const char *payload;
    char topic[];
} SpoolEntry;

typedef STAILQ_HEAD(SpoolEntries, SpoolEntry) SpoolEntries;

/* One allocation, for free(). */
SpoolEntry *spool_entry_new(int64_t id, const char *topic, const char *payload);
