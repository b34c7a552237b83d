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
};

/* An index with no sub-filter yet. Returns 0, -EINVAL or -ENOMEM. */
int index_allocate(unsigned bucket_bits, struct index **out);

#endif
