/* A sub-filter: an extendible-hashing directory of parts. Private to index/.
 *
 *   digest  | base_depth |          fingerprint          |  unused  | bucket_bits |
 *           |  a part's depth  |             |   floor   |
 *
 * The top bits of a digest choose the part and the bottom bits its first bucket. A slot keeps the
 * bits that follow base_depth. A split makes the address one bit longer, so one more bit of the
 * fingerprint is the same throughout the part and no longer tells keys apart. */
#ifndef INDEX_SUB_FILTER_H
#define INDEX_SUB_FILTER_H

#include "index/part.h"

enum {
    SUB_FILTER_MAX_DEPTH = SIZE_MAX > UINT32_MAX ? 30 : 28 /* the directory fits a size_t */
};

struct sub_filter {
    /* 2^depth cells. A part of lesser depth fills a run of them; NULL stands for an empty part. */
    struct part **directory;
    uint32_t depth;
    uint32_t base_depth; /* the depth it started with */
    uint32_t value_bits;
    uint32_t parts;
    uint64_t keys;
};

/* Where a digest belongs in one sub-filter. */
struct probe {
    size_t cell;
    struct bucket_pair buckets;
    uint64_t fingerprint; /* as in a slot, with a value of 0 */
};

static inline size_t sub_filter_cells(const struct sub_filter *filter)
{
    return (size_t)1 << filter->depth;
}

static inline size_t sub_filter_directory_size(const struct sub_filter *filter)
{
    return sub_filter_cells(filter) * sizeof(struct part *);
}

/* The length of the run of cells that @part fills. It may be NULL. */
static inline size_t sub_filter_span(const struct sub_filter *filter, const struct part *part)
{
    return part ? (size_t)1 << (filter->depth - part->depth) : 1;
}

static inline uint64_t sub_filter_max_value(const struct sub_filter *filter)
{
    return ((uint64_t)1 << filter->value_bits) - 1;
}

/* The bits that still tell keys apart in a part of @depth. */
static inline uint32_t sub_filter_fingerprint_bits(const struct sub_filter *filter, uint32_t depth)
{
    return 64 - filter->value_bits - (depth - filter->base_depth);
}

/* Keys have values of their own, so the width of those bounds their number. No part of evenly
 * spread digests needs to be deeper than that many call for. */
static inline uint32_t sub_filter_depth_limit(const struct sub_filter *filter,
                                              const struct part_pool *pool)
{
    return (uint32_t)min_u64(filter->value_bits - pool->bucket_bits, SUB_FILTER_MAX_DEPTH);
}

static inline struct probe sub_filter_probe(const struct sub_filter *filter,
                                            const struct part_pool *pool, uint64_t digest)
{
    const uint64_t fingerprint = digest << filter->base_depth & ~sub_filter_max_value(filter);
    const uint32_t first = (uint32_t)digest & pool->bucket_mask;
    return (struct probe){
        /* A shift by 64 would be undefined. */
        .cell = (size_t)(digest >> 1 >> (63 - filter->depth)),
        .buckets = {first, part_other_bucket(pool, first, fingerprint, filter->value_bits)},
        .fingerprint = fingerprint,
    };
}

/* Gives @filter, whose depths and value_bits are set, an empty directory. Returns 0 or -ENOMEM. */
int sub_filter_init(struct sub_filter *filter);
void sub_filter_destroy(struct sub_filter *filter, struct part_pool *pool);

/* Enters @part, with its keys, in the empty run of cells around @cell. */
void sub_filter_attach(struct sub_filter *filter, size_t cell, struct part *part);
/* Releases the part at @cell, which holds no keys. */
void sub_filter_detach(struct sub_filter *filter, struct part_pool *pool, size_t cell);

/* Creates or copies the part at @cell. Use sub_filter_writable_part(). */
struct part *sub_filter_renew_part(struct sub_filter *filter, struct part_pool *pool, size_t cell);

/* The part at @cell, ready for one change by part_set(); NULL when out of memory. */
static inline struct part *sub_filter_writable_part(struct sub_filter *filter,
                                                    struct part_pool *pool, size_t cell)
{
    struct part *part = filter->directory[cell];
    if (part && !part_is_shared(pool, part))
        return part;
    if (!part || part_has_many_undos(pool, part))
        return sub_filter_renew_part(filter, pool, cell);
    return part_reserve_undos(pool) ? part : NULL;
}

/* Splits a part if it must. Returns 0, -ENOMEM, or -ENOSPC if the entry needs another sub-filter.
 */
int sub_filter_insert(struct sub_filter *filter, struct part_pool *pool, uint64_t digest,
                      uint64_t value);

/* After a removal from the part at @cell: merges it with its buddy for as long as one part would
 * hold both with ease, and halves the directory if it can. Short of memory, it leaves them be. */
void sub_filter_shrink(struct sub_filter *filter, struct part_pool *pool, size_t cell);

#endif
