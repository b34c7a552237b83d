/* The store's index, put to the work of an LSM tree's filters. Values count levels from 1. */
#include <stdlib.h>

#include "tests/bench/index/level_filter.h"

struct level_index {
    struct level_filter base;
    struct index *index;
};

static void move_entries(struct level_filter *filter, const struct merge *merge)
{
    struct index *index = ((struct level_index *)filter)->index;
    for (uint64_t key = merge->first_moved; key < merge->end; key++) {
        const uint64_t digest = hash_block_key(key);
        REQUIRE_OK(merge->level == 0
                       ? index_insert(index, digest, 1)
                       : index_replace(index, digest, merge->level, merge->level + 1));
    }
    filter->keys_written += merge->end - merge->first_moved;
    filter->bytes = stats_of(index).bytes;
}

static unsigned look_up(struct level_filter *filter, uint64_t digest, unsigned last)
{
    uint64_t values[INDEX_MAX_MATCHES];
    unsigned levels = 0;
    for (size_t i = index_find(((struct level_index *)filter)->index, digest, values); i-- > 0;)
        levels |= 1U << (values[i] - 1);
    filter->probes += 2;
    return levels & ((2U << last) - 1);
}

static void destroy(struct level_filter *filter)
{
    struct index *index = ((struct level_index *)filter)->index;
    REQUIRE(stats_of(index).sub_filters == 1); /* as the count of probes assumes */
    index_destroy(index);
    free(filter);
}

struct level_filter *level_index_create(void)
{
    struct level_index *self = allocate(1, sizeof *self);
    self->base =
        (struct level_filter){.merge = move_entries, .look_up = look_up, .destroy = destroy};
    self->index = new_index(GIB_STORE_VALUE_BITS, INDEX_MAX_BUCKET_BITS);
    return &self->base;
}
