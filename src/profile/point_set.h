/* A set of a profile's points, by index. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { POINTS_MAX = 256 };

typedef struct {
    uint64_t bits[POINTS_MAX / 64];
} PointSet;

static inline bool points_contain(PointSet set, size_t index)
{
    return set.bits[index / 64] >> (index % 64) & 1;
}

static inline void points_add(PointSet *set, size_t index)
{
    set->bits[index / 64] |= UINT64_C(1) << (index % 64);
}

PointSet points_only(size_t index);
PointSet points_union(PointSet a, PointSet b);
PointSet points_common(PointSet a, PointSet b);
PointSet points_without(PointSet a, PointSet b);
bool points_empty(PointSet set);
size_t points_count(PointSet set);
/* The lowest member at or after `from`, or POINTS_MAX. */
size_t points_next(PointSet set, size_t from);

#define FOR_EACH_POINT(index, set)                                                                 \
    for (size_t index = points_next(set, 0); (index) < POINTS_MAX;                                 \
         (index) = points_next(set, (index) + 1))
