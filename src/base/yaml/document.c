#include "base/yaml/document.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "base/yaml/source.h"
#include "base/yaml/tree.h"

struct Document {
    Pool pool;
    Node root;
};

DEFINE_AUTO(FILE, fclose)

Document *document_load(const char *path, Error *error)
{
    FILE *opened = fopen(path, "rbe");
    if (!opened) {
        error_set(error, "%s: %s", path, strerror(errno));
        return NULL;
    }
    AUTO(fclose) FILE *stream = opened;
    AUTO(free) uint8_t *bytes = memory_new(DOCUMENT_SIZE_MAX + 1, 1);
    const size_t size = fread(bytes, 1, DOCUMENT_SIZE_MAX + 1, stream);
    if (ferror(stream)) {
        error_set(error, "%s: %s", path, strerror(errno));
        return NULL;
    }
    return document_parse(path, bytes, size, error);
}

Document *document_parse(const char *file, const void *bytes, size_t size, Error *error)
{
    if (size > DOCUMENT_SIZE_MAX) {
        error_set(error, "%s: the file is larger than %d bytes", file, DOCUMENT_SIZE_MAX);
        return NULL;
    }
    AUTO(free) char *text = source_decode(bytes, size);
    AUTO(document_free) Document *document = memory_new(1, sizeof *document);
    file = pool_copy_text(&document->pool, file);
    if (!source_check_lines(text, file, error) ||
        !tree_build(text, file, &document->pool, &document->root, error))
        return NULL;
    return TAKE(document);
}

void document_free(Document *document)
{
    if (document)
        pool_clear(&document->pool);
    free(document);
}

const Node *document_root(const Document *document)
{
    return &document->root;
}

/* NOLINTNEXTLINE(misc-no-recursion): DOCUMENT_DEPTH_MAX bounds it. */
bool node_equal(const Node *a, const Node *b)
{
    if (!a || !b)
        return a == b;
    if (a->kind != b->kind || a->count != b->count || !text_equal(a->text, b->text))
        return false;
    for (size_t i = 0; i < a->count; i++) {
        if (a->kind == NODE_MAP && strcasecmp(a->items[i].key, b->items[i].key) != 0)
            return false;
        if (!node_equal(&a->items[i], &b->items[i]))
            return false;
    }
    return true;
}
