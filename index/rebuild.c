/* Rebuilding the index in place: every entry moves to the newest sub-filter, and the others go. */
#include "index/chain.h"
#include "index/index.h"

#include <errno.h>

enum {
    /* A store of 16 TiB that is filled with blocks chains this many by growing. */
    LONGEST_GOOD_CHAIN = 6,
    /* Merging parts keeps a sub-filter below this until they are as few as it started with. */
    MOST_BYTES_A_KEY = 64,
    NEGLIGIBLE_PARTS = 2 * LONGEST_GOOD_CHAIN,
};

static bool is_sparse(const struct index *index, const struct index_stats *stats)
{
    return stats->slots > (uint64_t)NEGLIGIBLE_PARTS * part_slot_count(&index->pool) +
                              stats->keys * MOST_BYTES_A_KEY / sizeof(uint64_t);
}

bool index_needs_rebuild(const struct index *index)
{
    struct index_stats stats;
    index_get_stats(index, &stats);
    if (index->is_rebuilding ||
        index->filter_count > max_u64(LONGEST_GOOD_CHAIN, index->rebuilt_filter_count))
        return true;
    return is_sparse(index, &stats) &&
           (index->rebuilt_filter_count == 0 || stats.keys < index->rebuilt_keys / 2);
}

int index_rebuild_begin(struct index *index)
{
    /* The newest will do unless it started too large, as it will when a rebuild is resumed. */
    const uint32_t depth = index_fitting_depth(index);
    const struct sub_filter *newest = index_newest(index);
    if (newest->base_depth > depth + 1 && index_chain(index, depth, newest->value_bits) == -ENOMEM)
        return -ENOMEM;
    index->is_rebuilding = true;
    index->rebuilt_keys = index_count_keys(index);
    return 0;
}

int index_rebuild_entry(struct index *index, uint64_t digest, uint64_t value)
{
    return index_replace(index, digest, value, value) == -ENOMEM ? -ENOMEM : 0;
}

void index_rebuild_end(struct index *index)
{
    struct index_stats stats;
    index_get_stats(index, &stats);
    const bool succeeded = index->filter_count <= LONGEST_GOOD_CHAIN && !is_sparse(index, &stats);
    index->is_rebuilding = false;
    index->rebuilt_filter_count = succeeded ? 0 : index->filter_count;
}
