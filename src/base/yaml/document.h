/* A YAML file as people save it, read into a tree that remembers where each value stood. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum {
    DOCUMENT_SIZE_MAX = 1024 * 1024,
    DOCUMENT_DEPTH_MAX = 32,
    DOCUMENT_NODES_MAX = 200000, /* keys and values, with every alias expanded */
    DOCUMENT_KEYS_MAX = 512,     /* in one map */
    DOCUMENT_KEY_LENGTH_MAX = 128,
    DOCUMENT_ANCHORS_MAX = 256,
};

typedef enum { NODE_EMPTY, NODE_SCALAR, NODE_LIST, NODE_MAP } NodeKind;

/* Aliases and merge keys are already expanded. A map's items keep the order of the file. */
typedef struct Node {
    NodeKind kind;
    const char *file;
    uint32_t line;
    const char *key;  /* as written; an item of a list has the list's key, the root has "" */
    const char *text; /* a scalar's text, in valid UTF-8; otherwise NULL */
    size_t count;
    const struct Node *items;
} Node;

typedef struct Document Document;

Document *document_load(const char *path, Error *error);
Document *document_parse(const char *file, const void *bytes, size_t size, Error *error);
void document_free(Document *document);
DEFINE_AUTO(Document, document_free)

/* The nodes and their texts live as long as the document. */
const Node *document_root(const Document *document);
/* The same keys and values, whatever the layout and the comments. */
bool node_equal(const Node *a, const Node *b);
