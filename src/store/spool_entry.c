#include "store/spool_entry.h"

#include <string.h>

#include "base/memory.h"

SpoolEntry *spool_entry_new(int64_t id, const char *topic, const char *payload)
{
    const size_t topic_size = strlen(topic) + 1;
    const size_t payload_size = strlen(payload) + 1;
    const size_t bytes = sizeof(SpoolEntry) + topic_size + payload_size;
    SpoolEntry *entry = memory_new(1, bytes);
    entry->id = id;
    entry->bytes = bytes;
    memcpy(entry->topic, topic, topic_size);
    entry->payload = memcpy(entry->topic + topic_size, payload, payload_size);
    return entry;
}
