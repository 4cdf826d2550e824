/* Allocations that are freed together. Start with `{0}`. */
#pragma once

#include "base/memory.h"

typedef struct {
    void **blocks;
    size_t count, capacity;
} Pool;

/* Takes over memory from malloc, or NULL, and returns it. */
void *pool_adopt(Pool *pool, void *memory);
char *pool_copy_text(Pool *pool, const char *text); /* NULL stays NULL */
void pool_clear(Pool *pool);
