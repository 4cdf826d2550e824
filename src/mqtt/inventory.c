#include "mqtt/inventory.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "mqtt/link/alarm.h"
#include "mqtt/retained.h"

/* Under its digest, a topic a line. With "+" for the owner, all meters of a kind share one list. */
#define FACT_LIST "topics"
/* Under "<digest> <flavour> <owner>", that digest: this list of this owner may be at the broker. */
#define FACT_RETAINED "retained"
#define CONFIRM_EVERY_US (500 * US_PER_MS)

struct Inventory {
    Store *store;
    Link *link;

    const char *owner; /* these four are of the list in progress */
    FILE *stream;
    char *list;
    size_t list_size;

    char **stale_keys; /* until the commit, every key that is not yet claimed */
    size_t stale_count;
    size_t swept_count;
    Alarm confirm;

    Digest *current; /* of every topic in use; sorted at the commit */
    size_t current_count, current_capacity;
};

static void note_key(void *context, const char *key, const char *digest)
{
    (void)digest;
    Inventory *inventory = context;
    inventory->stale_keys =
        memory_resize(inventory->stale_keys, inventory->stale_count + 1, sizeof(char *));
    inventory->stale_keys[inventory->stale_count++] = memory_copy_text(key);
}

static void confirm_sweep(void *context);

Inventory *inventory_new(sd_event *loop, Store *store, Link *link)
{
    Inventory *inventory = memory_new(1, sizeof *inventory);
    *inventory = (Inventory){.store = store, .link = link};
    alarm_init(&inventory->confirm, loop, confirm_sweep, inventory);
    store_visit(store, FACT_RETAINED, note_key, inventory);
    return inventory;
}

static void inventory_release(Inventory *inventory)
{
    while (inventory->stale_count > 0)
        free(inventory->stale_keys[--inventory->stale_count]);
    free(TAKE(inventory->stale_keys));
    free(TAKE(inventory->current));
}

void inventory_free(Inventory *inventory)
{
    if (!inventory)
        return;
    inventory_release(inventory);
    alarm_release(&inventory->confirm);
    free(inventory);
}

void inventory_begin_list(Inventory *inventory, const char *owner)
{
    inventory->owner = owner;
    inventory->stream = open_memstream(&inventory->list, &inventory->list_size);
    if (!inventory->stream)
        abort();
}

void inventory_add(Inventory *inventory, const char *format, ...)
{
    char topic[TOPIC_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(topic, sizeof topic, format, arguments);
    va_end(arguments);
    const char *owner = strstr(topic, inventory->owner);
    assert(owner);
    fprintf(inventory->stream, "%.*s+%s\n", (int)(owner - topic), topic,
            owner + strlen(inventory->owner));

    if (inventory->current_count == inventory->current_capacity) {
        inventory->current_capacity = 2 * inventory->current_capacity + 256;
        inventory->current =
            memory_resize(inventory->current, inventory->current_capacity, sizeof(Digest));
    }
    inventory->current[inventory->current_count++] = digest_of(topic);
}

static void claim_key(Inventory *inventory, const char *key)
{
    for (size_t i = 0; i < inventory->stale_count; i++) {
        if (text_equal(inventory->stale_keys[i], key)) {
            free(inventory->stale_keys[i]);
            inventory->stale_keys[i] = inventory->stale_keys[--inventory->stale_count];
            return;
        }
    }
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

Heritage inventory_end_list(Inventory *inventory, const char *flavour)
{
    if (fclose(TAKE(inventory->stream)) != 0)
        abort();
    AUTO(free) char *list = TAKE(inventory->list);
    AUTO(free) char *digest = memory_format("%016" PRIx64, digest_of(list));
    AUTO(free) char *key = memory_format("%s %s %s", digest, flavour, inventory->owner);
    const Heritage heritage = heritage_of(inventory, key);
    claim_key(inventory, key);
    store_stage(inventory->store, FACT_LIST, digest, list);
    store_stage(inventory->store, FACT_RETAINED, key, digest);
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

static void clear_unless_current(Inventory *inventory, const char *topic)
{
    const Digest digest = digest_of(topic);
    if (!bsearch(&digest, inventory->current, inventory->current_count, sizeof(Digest),
                 compare_digests))
        retained_publish(inventory->link, topic, "");
}

static void clear_list(Inventory *inventory, const char *key)
{
    const char *owner = after_word(after_word(key));
    AUTO(free) char *digest = store_get(inventory->store, FACT_RETAINED, key);
    AUTO(free) char *list = store_get(inventory->store, FACT_LIST, digest);
    for (char *rest = list; rest && *rest;) {
        const char *before = strsep(&rest, "+");
        const char *after = strsep(&rest, "\n");
        AUTO(free) char *topic = memory_format("%s%s%s", before, owner, after ? after : "");
        clear_unless_current(inventory, topic);
    }
}

/* `context` is a digest, which becomes NULL if this owner has that list. */
static void strike_if_used(void *context, const char *key, const char *digest)
{
    (void)key;
    const char **unused = context;
    if (text_equal(*unused, digest))
        *unused = NULL;
}

static void drop_list_if_unused(void *context, const char *digest, const char *list)
{
    (void)list;
    const char *unused = digest;
    store_visit(context, FACT_RETAINED, strike_if_used, &unused);
    if (unused)
        store_stage(context, FACT_LIST, unused, NULL);
}

static void confirm_sweep(void *context)
{
    Inventory *inventory = context;
    if (!link_is_settled(inventory->link)) {
        alarm_set(&inventory->confirm, clock_monotonic_us() + CONFIRM_EVERY_US);
        return;
    }
    for (size_t i = 0; i < inventory->stale_count; i++)
        store_stage(inventory->store, FACT_RETAINED, inventory->stale_keys[i], NULL);
    store_visit(inventory->store, FACT_LIST, drop_list_if_unused, inventory->store);
    store_save(inventory->store);
    inventory_release(inventory);
}

void inventory_sweep(Inventory *inventory)
{
    while (inventory->swept_count < inventory->stale_count && link_has_room(inventory->link)) {
        clear_list(inventory, inventory->stale_keys[inventory->swept_count++]);
        if (inventory->swept_count == inventory->stale_count)
            alarm_set(&inventory->confirm, clock_monotonic_us() + CONFIRM_EVERY_US);
    }
}

void inventory_restart_sweep(Inventory *inventory)
{
    inventory->swept_count = 0;
    alarm_set(&inventory->confirm, TIME_NEVER);
}
