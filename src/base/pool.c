#include "base/pool.h"

void *pool_adopt(Pool *pool, void *memory)
{
    if (pool->count == pool->capacity) {
        pool->capacity = 2 * pool->capacity + 16;
        pool->blocks = memory_resize(pool->blocks, pool->capacity, sizeof *pool->blocks);
    }
    pool->blocks[pool->count++] = memory;
    return memory;
}

char *pool_copy_text(Pool *pool, const char *text)
{
    return pool_adopt(pool, memory_copy_text(text));
}

void pool_clear(Pool *pool)
{
    for (size_t i = 0; i < pool->count; i++)
        free(pool->blocks[i]);
    free(pool->blocks);
    *pool = (Pool){0};
}
