/* The index from inside: a chain of sub-filters. Private to index/. */
#ifndef INDEX_CHAIN_H
#define INDEX_CHAIN_H

#include "index/sub_filter.h"

/* How far index_load_piece() has come. */
struct load_progress {
    uint64_t parts_left;
    uint32_t filter;
    size_t next_cell;
};

struct index {
    struct part_pool pool;
    uint32_t filter_count;
    /* Oldest first. Only the newest may be empty, and value_bits never falls along the chain. */
    struct sub_filter filters[INDEX_MAX_SUB_FILTERS];
    struct load_progress load;

    bool is_rebuilding;
    /* The chain that the last rebuild left, unless it succeeded, and the keys that it was sized
     * for. Another is of no use until things are worse than that. */
    uint32_t rebuilt_filter_count;
    uint64_t rebuilt_keys;
};

/* An index with no sub-filter yet. Returns 0, -EINVAL or -ENOMEM. */
int index_allocate(unsigned bucket_bits, struct index **out);

static inline struct sub_filter *index_newest(struct index *index)
{
    return &index->filters[index->filter_count - 1];
}

uint64_t index_count_keys(const struct index *index);

/* The depth at which a sub-filter has about as many slots as the index has keys. */
uint32_t index_fitting_depth(const struct index *index);

/* Appends an empty sub-filter. Returns 0, -ENOMEM, or -ENOSPC if the chain is at its limit. */
int index_chain(struct index *index, uint32_t depth, uint64_t value_bits);

#endif
