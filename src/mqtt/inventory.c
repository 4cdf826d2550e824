#include "mqtt/inventory.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "mqtt/retained.h"

/* A key is "<digest of the list> <flavour> <owner>". A list is a version, then a topic a line. */
#define FACT_RETAINED "retained"
#define LIST_VERSION "1\n"
#define CONFIRM_EVERY_US (500 * US_PER_MS)

struct Inventory {
    sd_event *loop;
    Store *store;
    Link *link;

    FILE *stream; /* of the list in progress */
    char *list;
    size_t list_size;

    char **stale_keys; /* until the commit, every key that is not yet claimed */
    size_t stale_count;
    size_t swept_count;
    sd_event_source *confirm_timer;

    Digest *current; /* of every topic in use; sorted at the commit */
    size_t current_count, current_capacity;
};

static void note_key(void *context, const char *key, const char *list)
{
    Inventory *inventory = context;
    if (strncmp(list, LIST_VERSION, strlen(LIST_VERSION)) != 0)
        return;
    inventory->stale_keys =
        memory_resize(inventory->stale_keys, inventory->stale_count + 1, sizeof(char *));
    inventory->stale_keys[inventory->stale_count++] = memory_copy_text(key);
}

Inventory *inventory_new(sd_event *loop, Store *store, Link *link)
{
    Inventory *inventory = memory_new(1, sizeof *inventory);
    *inventory = (Inventory){.loop = loop, .store = store, .link = link};
    store_visit(store, FACT_RETAINED, note_key, inventory);
    return inventory;
}

static void inventory_release(Inventory *inventory)
{
    while (inventory->stale_count > 0)
        free(inventory->stale_keys[--inventory->stale_count]);
    free(TAKE(inventory->stale_keys));
    free(TAKE(inventory->current));
    inventory->swept_count = 0;
    inventory->confirm_timer = sd_event_source_disable_unref(inventory->confirm_timer);
}

void inventory_free(Inventory *inventory)
{
    if (inventory)
        inventory_release(inventory);
    free(inventory);
}

void inventory_begin_list(Inventory *inventory)
{
    inventory->stream = open_memstream(&inventory->list, &inventory->list_size);
    if (!inventory->stream)
        abort();
    fputs(LIST_VERSION, inventory->stream);
}

void inventory_add(Inventory *inventory, const char *format, ...)
{
    char topic[TOPIC_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(topic, sizeof topic, format, arguments);
    va_end(arguments);
    fprintf(inventory->stream, "%s\n", topic);

    if (inventory->current_count == inventory->current_capacity) {
        inventory->current_capacity = 2 * inventory->current_capacity + 256;
        inventory->current =
            memory_resize(inventory->current, inventory->current_capacity, sizeof(Digest));
    }
    inventory->current[inventory->current_count++] = digest_of(topic);
}

static bool claim_key(Inventory *inventory, const char *key)
{
    for (size_t i = 0; i < inventory->stale_count; i++) {
        if (text_equal(inventory->stale_keys[i], key)) {
            free(inventory->stale_keys[i]);
            inventory->stale_keys[i] = inventory->stale_keys[--inventory->stale_count];
            return true;
        }
    }
    return false;
}

static const char *after_word(const char *text)
{
    text += strcspn(text, " ");
    return *text ? text + 1 : text;
}

static Heritage heritage_of(const Inventory *inventory, const char *key)
{
    const char *flavoured = after_word(key);
    Heritage heritage = HERITAGE_NONE;
    for (size_t i = 0; i < inventory->stale_count; i++) {
        const char *old = after_word(inventory->stale_keys[i]);
        if (text_equal(old, flavoured))
            heritage = HERITAGE_SAME;
        else if (text_equal(after_word(old), after_word(flavoured)))
            return HERITAGE_OTHER;
    }
    return heritage;
}

Heritage inventory_end_list(Inventory *inventory, const char *owner, const char *flavour)
{
    if (fclose(TAKE(inventory->stream)) != 0)
        abort();
    AUTO(free) char *list = TAKE(inventory->list);
    AUTO(free) char *key = memory_format("%016" PRIx64 " %s %s", digest_of(list), flavour, owner);
    const Heritage heritage = heritage_of(inventory, key);
    if (!claim_key(inventory, key))
        store_stage(inventory->store, FACT_RETAINED, key, list);
    return heritage;
}

static int compare_digests(const void *a, const void *b)
{
    const Digest first = *(const Digest *)a;
    const Digest second = *(const Digest *)b;
    return (first > second) - (first < second);
}

void inventory_commit(Inventory *inventory)
{
    store_save(inventory->store);
    if (inventory->stale_count == 0)
        inventory_release(inventory);
    else
        qsort(inventory->current, inventory->current_count, sizeof(Digest), compare_digests);
}

static void clear_list(Inventory *inventory, const char *key)
{
    AUTO(free) char *list = store_get(inventory->store, FACT_RETAINED, key);
    char *rest = list;
    strsep(&rest, "\n");
    while (rest && *rest) {
        const char *topic = strsep(&rest, "\n");
        const Digest digest = digest_of(topic);
        if (!bsearch(&digest, inventory->current, inventory->current_count, sizeof(Digest),
                     compare_digests))
            retained_publish(inventory->link, topic, "");
    }
}

static int on_confirm_timer(sd_event_source *timer, uint64_t now_us, void *context)
{
    Inventory *inventory = context;
    (void)now_us;
    if (!link_is_settled(inventory->link)) {
        sd_event_source_set_time_relative(timer, CONFIRM_EVERY_US);
        return sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
    }
    for (size_t i = 0; i < inventory->stale_count; i++)
        store_stage(inventory->store, FACT_RETAINED, inventory->stale_keys[i], NULL);
    store_save(inventory->store);
    inventory_release(inventory);
    return 0;
}

void inventory_sweep(Inventory *inventory)
{
    while (inventory->swept_count < inventory->stale_count && link_has_room(inventory->link)) {
        clear_list(inventory, inventory->stale_keys[inventory->swept_count++]);
        if (inventory->swept_count == inventory->stale_count)
            sd_event_add_time_relative(inventory->loop, &inventory->confirm_timer, CLOCK_MONOTONIC,
                                       CONFIRM_EVERY_US, 0, on_confirm_timer, inventory);
    }
}

void inventory_restart_sweep(Inventory *inventory)
{
    inventory->swept_count = 0;
    inventory->confirm_timer = sd_event_source_disable_unref(inventory->confirm_timer);
}
