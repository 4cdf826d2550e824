#include "profile/point_set.h"

#include "base/memory.h"

PointSet points_only(size_t index)
{
    PointSet set = {0};
    points_add(&set, index);
    return set;
}

PointSet points_union(PointSet a, PointSet b)
{
    for (size_t i = 0; i < ARRAY_LENGTH(a.bits); i++)
        a.bits[i] |= b.bits[i];
    return a;
}

PointSet points_common(PointSet a, PointSet b)
{
    for (size_t i = 0; i < ARRAY_LENGTH(a.bits); i++)
        a.bits[i] &= b.bits[i];
    return a;
}

PointSet points_without(PointSet a, PointSet b)
{
    for (size_t i = 0; i < ARRAY_LENGTH(a.bits); i++)
        a.bits[i] &= ~b.bits[i];
    return a;
}

bool points_empty(PointSet set)
{
    return points_next(set, 0) == POINTS_MAX;
}

size_t points_count(PointSet set)
{
    size_t count = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(set.bits); i++)
        count += (size_t)__builtin_popcountll(set.bits[i]);
    return count;
}

size_t points_next(PointSet set, size_t from)
{
    for (; from < POINTS_MAX; from += 64 - from % 64) {
        const uint64_t rest = set.bits[from / 64] >> (from % 64);
        if (rest != 0)
            return from + (size_t)__builtin_ctzll(rest);
    }
    return POINTS_MAX;
}
