#include "base/yaml/node.h"

#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

bool node_fail(const Node *node, Error *error, const char *format, ...)
{
    char cause[ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(cause, sizeof cause, format, arguments);
    va_end(arguments);
    error_set(error, "%s:%" PRIu32 ": %s%s%s", node->file, node->line, node->key,
              *node->key ? ": " : "", cause);
    text_make_printable(error->text);
    return false;
}

const Node *node_get(const Node *map, const char *key)
{
    for (size_t i = 0; map && map->kind == NODE_MAP && i < map->count; i++)
        if (strcasecmp(map->items[i].key, key) == 0)
            return map->items[i].kind == NODE_EMPTY ? NULL : &map->items[i];
    return NULL;
}

const Node *node_require(const Node *map, const char *key, Error *error)
{
    const Node *node = node_get(map, key);
    if (!node)
        node_fail(&(Node){.file = map->file, .line = map->line, .key = key}, error,
                  "must be given");
    return node;
}

/* The text is never quoted: with a slip of the colon it may hold a password. */
bool node_check_kind(const Node *node, NodeKind kind, Error *error)
{
    static const char *const names[] = {
        [NODE_EMPTY] = "nothing",
        [NODE_SCALAR] = "a single value",
        [NODE_LIST] = "a list (\"- item\")",
        [NODE_MAP] = "keys with values (\"key: value\")",
    };
    if (!node || node->kind == kind || (node->kind == NODE_EMPTY && kind != NODE_SCALAR))
        return true;
    return node_fail(node, error, "expected %s, got %s", names[kind], names[node->kind]);
}

static bool names_find(const char *const names[], const char *text, size_t *index)
{
    for (size_t i = 0; names[i]; i++) {
        if (strcasecmp(names[i], text) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}

static Error names_list(const char *const names[])
{
    Error list = {""};
    for (size_t i = 0; names[i]; i++)
        text_append(list.text, sizeof list.text, "%s%s",
                    i == 0         ? ""
                    : names[i + 1] ? ", "
                                   : " or ",
                    names[i]);
    return list;
}

static bool key_fail(const Node *item, const char *const keys[], Error *error)
{
    const char *colon = strchr(item->key, ':');
    if (colon) {
        AUTO(free) char *key = memory_format("%.*s", (int)(colon - item->key), item->key);
        return node_fail(&(Node){.file = item->file, .line = item->line, .key = key}, error,
                         "a space must follow the colon");
    }
    Suggestion suggestion = {.typed = item->key};
    for (size_t i = 0; keys[i]; i++)
        suggestion_offer(&suggestion, keys[i]);
    if (suggestion.nearest)
        return node_fail(item, error, "unknown key; did you mean \"%s\"?", suggestion.nearest);
    return node_fail(item, error, "unknown key; expected %s",
                     keys[0] ? names_list(keys).text : "none here");
}

bool node_check_keys(const Node *map, const char *const keys[], Error *error)
{
    if (!node_check_kind(map, NODE_MAP, error))
        return false;
    for (size_t i = 0, index = 0; map && i < map->count; i++) {
        const Node *item = &map->items[i];
        if (strncasecmp(item->key, "x-", 2) != 0 && !names_find(keys, item->key, &index))
            return key_fail(item, keys, error);
    }
    return true;
}

bool node_to_text(const Node *node, size_t length_max, const char **value, Error *error)
{
    if (!node)
        return true;
    if (!node_check_kind(node, NODE_SCALAR, error))
        return false;
    if (strlen(node->text) > length_max)
        return node_fail(node, error, "is longer than %zu bytes", length_max);
    *value = node->text;
    return true;
}

bool node_to_boolean(const Node *node, bool *value, Error *error)
{
    return !node || (node_check_kind(node, NODE_SCALAR, error) &&
                     (text_to_boolean(node->text, value) ||
                      node_fail(node, error, "must be true or false, got \"%s\"", node->text)));
}

bool node_to_choice(const Node *node, const char *const names[], size_t *index, Error *error)
{
    return !node ||
           (node_check_kind(node, NODE_SCALAR, error) &&
            (names_find(names, node->text, index) ||
             node_fail(node, error, "must be %s, got \"%s\"", names_list(names).text, node->text)));
}
