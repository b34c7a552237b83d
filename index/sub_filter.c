#include "index/sub_filter.h"

#include <errno.h>
#include <stdlib.h>

enum {
    /* Beyond this load, kick paths grow long quickly. */
    FULL_PERCENT = 96,
    /* A split must leave each half at least this fraction of the keys. */
    LEAST_SHARE_DIVISOR = 8,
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

/* Kicking that fails in a part half empty, or keys that would nearly all stay together, mean that
 * digests collide. Splitting would then use up memory and gain nothing. */
static bool split_would_help(const struct sub_filter *filter, const struct part_pool *pool,
                             const struct part *part)
{
    if (sub_filter_fingerprint_bits(filter, part->depth) == INDEX_FINGERPRINT_FLOOR ||
        part->depth == SUB_FILTER_MAX_DEPTH || part->keys < part_slot_count(pool) / 2)
        return false;
    const uint32_t upper = part_count_bit(pool, part, split_bit(filter, part));
    return min_u64(upper, part->keys - upper) >= part->keys / LEAST_SHARE_DIVISOR;
}

/* Splits the part at @cell. */
static int split(struct sub_filter *filter, struct part_pool *pool, size_t cell)
{
    struct part *part = filter->directory[cell];
    if (!split_would_help(filter, pool, part))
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
    part_divide(pool, part, upper, split_bit(filter, part));
    const size_t span = sub_filter_span(filter, upper);
    fill_run(filter, cell | span, span, upper);
    filter->parts++;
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
