#include "index/chain.h"

#include <errno.h>
#include <stdlib.h>

uint64_t index_count_keys(const struct index *index)
{
    uint64_t keys = 0;
    for (uint32_t i = 0; i < index->filter_count; i++)
        keys += index->filters[i].keys;
    return keys;
}

uint32_t index_fitting_depth(const struct index *index)
{
    const uint64_t keys = index_count_keys(index);
    const uint64_t parts = max_u64((keys + keys / 8) / part_slot_count(&index->pool), 1);
    return (uint32_t)min_u64(bit_width(parts) - 1, SUB_FILTER_MAX_DEPTH);
}

int index_chain(struct index *index, uint32_t depth, uint64_t value_bits)
{
    const bool replaces_newest = index->filter_count > 0 && index_newest(index)->keys == 0;
    if (index->filter_count == INDEX_MAX_SUB_FILTERS && !replaces_newest)
        return -ENOSPC;

    struct sub_filter filter = {
        .depth = depth,
        .base_depth = depth,
        /* The fingerprint must end before the bucket's bits begin. */
        .value_bits = (uint32_t)max_u64(value_bits, depth + index->pool.bucket_bits),
    };
    const int result = sub_filter_init(&filter);
    if (result != 0)
        return result;
    if (replaces_newest)
        sub_filter_destroy(&index->filters[--index->filter_count], &index->pool);
    index->filters[index->filter_count++] = filter;
    return 0;
}

int index_allocate(unsigned bucket_bits, struct index **out)
{
    if (bucket_bits < INDEX_MIN_BUCKET_BITS || bucket_bits > INDEX_MAX_BUCKET_BITS)
        return -EINVAL;
    struct index *index = calloc(1, sizeof *index);
    if (!index)
        return -ENOMEM;
    index->pool.bucket_bits = bucket_bits;
    index->pool.bucket_mask = (1U << bucket_bits) - 1;
    *out = index;
    return 0;
}
