#include "mqtt/link/filters.h"

#include <string.h>

#include "base/text.h"

static bool filters_have(const Filters *filters, const char *filter)
{
    for (size_t i = 0; i < filters->count; i++)
        if (text_equal(filters->items[i], filter))
            return true;
    return false;
}

void filters_add(Filters *filters, const char *filter)
{
    if (filters_have(filters, filter))
        return;
    filters->items = memory_resize(filters->items, filters->count + 1, sizeof(char *));
    filters->items[filters->count++] = memory_copy_text(filter);
}

void filters_clear(Filters *filters)
{
    for (size_t i = 0; i < filters->count; i++)
        free(filters->items[i]);
    free(filters->items);
    *filters = (Filters){0};
}

void filters_add_missing(Filters *filters, const Filters *all, const Filters *except)
{
    for (size_t i = 0; i < all->count; i++)
        if (!filters_have(except, all->items[i]))
            filters_add(filters, all->items[i]);
}

/* MQTT 3.1.1, section 4.7.1 */
static bool filter_matches(const char *filter, const char *topic)
{
    for (; *filter && *filter != '#'; filter++) {
        if (*filter == '+')
            topic += strcspn(topic, "/");
        else if (*filter == *topic)
            topic++;
        else
            return *topic == '\0' && text_equal(filter, "/#");
    }
    return *filter == '#' || *topic == '\0';
}

void filters_add_matching(Filters *filters, const Filters *all, const char *topic)
{
    for (size_t i = 0; i < all->count; i++)
        if (filter_matches(all->items[i], topic))
            filters_add(filters, all->items[i]);
}
