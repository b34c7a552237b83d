#include "index/sub_filter.h"

#include <errno.h>
#include <stdlib.h>

enum {
    /* Beyond this load, kick paths grow long quickly. */
    FULL_PERCENT = 96,
    /* Buddies merge at this load of one part: far enough from a split not to go back and forth. */
    MERGE_PERCENT = 40,
};

int sub_filter_init(struct sub_filter *filter)
{
    filter->directory = calloc(sub_filter_cells(filter), sizeof(struct part *));
    return filter->directory ? 0 : -ENOMEM;
}

void sub_filter_destroy(struct sub_filter *filter, struct part_pool *pool)
{
    for (size_t cell = 0; cell < sub_filter_cells(filter);) {
        struct part *part = filter->directory[cell];
        cell += sub_filter_span(filter, part);
        if (part)
            part_release(pool, part);
    }
    free(filter->directory);
}

/* Points the aligned run of @span cells around @cell at @part. */
static void fill_run(struct sub_filter *filter, size_t cell, size_t span, struct part *part)
{
    struct part **run = &filter->directory[align_down(cell, span)];
    for (size_t i = 0; i < span; i++)
        run[i] = part;
}

void sub_filter_attach(struct sub_filter *filter, size_t cell, struct part *part)
{
    fill_run(filter, cell, sub_filter_span(filter, part), part);
    filter->parts++;
    filter->keys += part->keys;
}

void sub_filter_detach(struct sub_filter *filter, struct part_pool *pool, size_t cell)
{
    struct part *part = filter->directory[cell];
    fill_run(filter, cell, sub_filter_span(filter, part), NULL);
    filter->parts--;
    part_release(pool, part);
}

struct part *sub_filter_renew_part(struct sub_filter *filter, struct part_pool *pool, size_t cell)
{
    struct part *old = filter->directory[cell];
    struct part *part = old ? part_clone(pool, old) : part_create(pool, filter->depth);
    if (!part)
        return NULL;
    fill_run(filter, cell, sub_filter_span(filter, part), part);
    if (old)
        part_release(pool, old);
    else
        filter->parts++;
    return part;
}

static int double_directory(struct sub_filter *filter)
{
    struct part **doubled = malloc(2 * sub_filter_directory_size(filter));
    if (!doubled)
        return -ENOMEM;
    for (size_t cell = 0; cell < sub_filter_cells(filter); cell++)
        doubled[2 * cell] = doubled[2 * cell + 1] = filter->directory[cell];
    free(filter->directory);
    filter->directory = doubled;
    filter->depth++;
    return 0;
}

/* The bit of a slot that the next split of @part moves into the address. */
static unsigned split_bit(const struct sub_filter *filter, const struct part *part)
{
    return 63 - (part->depth - filter->base_depth);
}

static bool can_split(const struct sub_filter *filter, const struct part_pool *pool,
                      const struct part *part)
{
    return sub_filter_fingerprint_bits(filter, part->depth) > INDEX_FINGERPRINT_FLOOR &&
           part->depth < sub_filter_depth_limit(filter, pool) && part_is_crowded(pool, part);
}

/* Keys that come in order of digest all go one way, and the other half takes no memory. */
static void enter_half(struct sub_filter *filter, struct part_pool *pool, size_t cell,
                       struct part *half)
{
    sub_filter_attach(filter, cell, half);
    if (half->keys == 0)
        sub_filter_detach(filter, pool, cell);
}

/* Splits the part at @cell. */
static int split(struct sub_filter *filter, struct part_pool *pool, size_t cell)
{
    struct part *part = filter->directory[cell];
    if (!can_split(filter, pool, part))
        return -ENOSPC;
    if (part_is_shared(pool, part))
        part = sub_filter_renew_part(filter, pool, cell);

    struct part *upper = part ? part_create(pool, part->depth) : NULL;
    if (!upper)
        return -ENOMEM;
    if (part->depth == filter->depth) {
        if (double_directory(filter) != 0) {
            part_release(pool, upper);
            return -ENOMEM;
        }
        cell *= 2;
    }
    filter->parts--;
    filter->keys -= part->keys;
    part_divide(pool, part, upper, split_bit(filter, part));
    const size_t span = sub_filter_span(filter, upper);
    enter_half(filter, pool, cell & ~span, part);
    enter_half(filter, pool, cell | span, upper);
    return 0;
}

static bool is_full(const struct part_pool *pool, const struct part *part)
{
    return part->keys * 100 >= part_slot_count(pool) * FULL_PERCENT;
}

int sub_filter_insert(struct sub_filter *filter, struct part_pool *pool, uint64_t digest,
                      uint64_t value)
{
    if (value > sub_filter_max_value(filter))
        return -ENOSPC;
    for (;;) {
        const struct probe probe = sub_filter_probe(filter, pool, digest);
        struct part *part = sub_filter_writable_part(filter, pool, probe.cell);
        if (!part)
            return -ENOMEM;

        size_t position;
        if (part_find_room(part, probe.buckets, &position) ||
            (!is_full(pool, part) &&
             part_make_room(pool, part, probe.buckets, filter->value_bits, &position))) {
            part_set(pool, part, position, probe.fingerprint | value);
            part->keys++;
            filter->keys++;
            return 0;
        }
        const int result = split(filter, pool, probe.cell);
        if (result != 0)
            return result;
    }
}

static bool is_light(const struct part_pool *pool, uint64_t keys)
{
    return keys * 100 <= (uint64_t)part_slot_count(pool) * MERGE_PERCENT;
}

static bool run_is_empty(const struct sub_filter *filter, size_t first, size_t span)
{
    for (size_t cell = first; cell < first + span; cell++)
        if (filter->directory[cell])
            return false;
    return true;
}

/* Into a copy, so that a failure changes nothing and a snapshot keeps both originals. */
static bool merge(struct sub_filter *filter, struct part_pool *pool, size_t cell)
{
    struct part *part = filter->directory[cell];
    if (part->depth == filter->base_depth || !is_light(pool, part->keys))
        return false;
    const size_t span = sub_filter_span(filter, part);
    const size_t other = (size_t)(align_down(cell, span) ^ span);
    struct part *buddy = filter->directory[other];
    if (buddy ? buddy->depth != part->depth || !is_light(pool, (uint64_t)part->keys + buddy->keys)
              : !run_is_empty(filter, other, span))
        return false;

    struct part *merged = part_clone(pool, part);
    if (!merged)
        return false;
    if (buddy && !part_absorb(pool, merged, buddy, filter->value_bits)) {
        part_release(pool, merged);
        return false;
    }
    merged->depth--;
    fill_run(filter, cell, 2 * span, merged);
    part_release(pool, part);
    if (buddy) {
        part_release(pool, buddy);
        filter->parts--;
    }
    return true;
}

static bool halve_directory(struct sub_filter *filter)
{
    const size_t half = sub_filter_cells(filter) / 2;
    if (filter->depth == filter->base_depth)
        return false;
    for (size_t cell = 0; cell < half; cell++)
        if (filter->directory[2 * cell] != filter->directory[2 * cell + 1])
            return false;
    struct part **halved = malloc(sub_filter_directory_size(filter) / 2);
    if (!halved)
        return false;
    for (size_t cell = 0; cell < half; cell++)
        halved[cell] = filter->directory[2 * cell];
    free(filter->directory);
    filter->directory = halved;
    filter->depth--;
    return true;
}

void sub_filter_shrink(struct sub_filter *filter, struct part_pool *pool, size_t cell)
{
    bool merged = false;
    while (merge(filter, pool, cell))
        merged = true;
    while (merged && halve_directory(filter))
        continue;
}
