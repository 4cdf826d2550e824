/* Builds the tree of nodes from libyaml's events, within the limits of document.h. */
#pragma once

#include "base/pool.h"
#include "base/yaml/document.h"

/* `text` comes from source_decode. The nodes point into `pool` and at `file`. */
bool tree_build(const char *text, const char *file, Pool *pool, Node *root, Error *error);
