/* The chain of sub-filters: lookups ask them all, and changes go to the newest. */
#include "index/index.h"

#include <errno.h>
#include <stdlib.h>

#include "base/hash.h"
#include "index/chain.h"

enum {
    /* A value that is too wide means a store that has grown, and may grow again. */
    SPARE_VALUE_BITS = 1,
    /* A missing part waits for one change for each this many of its slots, on average. */
    SLOTS_A_WAITING_CHANGE = 32,
    VISIT_BATCH = 512,
};

/* The slot of an entry. */
struct location {
    uint32_t filter;
    size_t cell;
    size_t position;
};

static void drop_drained(struct index *index)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < index->filter_count; i++) {
        if (index->filters[i].keys == 0 && i + 1 < index->filter_count)
            sub_filter_destroy(&index->filters[i], &index->pool);
        else
            index->filters[kept++] = index->filters[i];
    }
    index->filter_count = kept;
}

int index_create(const struct index_config *config, struct index **out)
{
    if (config->value_bits == 0 || config->value_bits > INDEX_MAX_VALUE_BITS)
        return -EINVAL;
    struct index *index = NULL;
    int result = index_allocate(config->bucket_bits, &index);
    if (result == 0)
        result = index_chain(index, 0, config->value_bits);
    if (result == 0)
        *out = index;
    else
        index_destroy(index);
    return result;
}

void index_destroy(struct index *index)
{
    if (!index)
        return;
    for (uint32_t i = 0; i < index->filter_count; i++)
        sub_filter_destroy(&index->filters[i], &index->pool);
    slabs_destroy(&index->pool.slabs);
    free(index);
}

/* Appends the matches in @bucket to @count values, without a branch. XOR with the right
 * fingerprint leaves just the value; a wrong one leaves more, and a free slot more or 0. */
static inline size_t collect(const struct part *part, uint32_t bucket, uint64_t fingerprint,
                             uint64_t max_value, uint64_t *restrict values, size_t count)
{
#pragma GCC unroll 4
    for (uint32_t slot = 0; slot < INDEX_BUCKET_SLOTS; slot++) {
        const uint64_t value = part->slots[part_position(bucket, slot)] ^ fingerprint;
        values[count] = value;
        count += value - 1 < max_value;
    }
    return count;
}

size_t index_find(const struct index *index, uint64_t digest, uint64_t values[INDEX_MAX_MATCHES])
{
    size_t count = 0;
    for (uint32_t i = index->filter_count; i-- > 0;) {
        const struct sub_filter *filter = &index->filters[i];
        const struct probe probe = sub_filter_probe(filter, &index->pool, digest);
        const struct part *part = filter->directory[probe.cell];
        if (!part)
            continue;
        const uint64_t max_value = sub_filter_max_value(filter);
        count = collect(part, probe.buckets.first, probe.fingerprint, max_value, values, count);
        count = collect(part, probe.buckets.second, probe.fingerprint, max_value, values, count);
    }
    return count;
}

void index_prefetch(const struct index *index, uint64_t digest)
{
    for (uint32_t i = 0; i < index->filter_count; i++) {
        const struct probe probe = sub_filter_probe(&index->filters[i], &index->pool, digest);
        const struct part *part = index->filters[i].directory[probe.cell];
        if (part) {
            __builtin_prefetch(&part->slots[part_position(probe.buckets.first, 0)]);
            __builtin_prefetch(&part->slots[part_position(probe.buckets.second, 0)]);
        }
    }
}

static inline __attribute__((always_inline)) bool locate(const struct index *index, uint64_t digest,
                                                         uint64_t value, struct location *found)
{
    for (uint32_t i = index->filter_count; i-- > 0;) {
        const struct sub_filter *filter = &index->filters[i];
        const struct probe probe = sub_filter_probe(filter, &index->pool, digest);
        const struct part *part = filter->directory[probe.cell];
        if (part && value != 0 && value <= sub_filter_max_value(filter) &&
            part_search(part, probe.buckets, probe.fingerprint | value, &found->position)) {
            found->filter = i;
            found->cell = probe.cell;
            return true;
        }
    }
    return false;
}

bool index_holds(const struct index *index, uint64_t digest, uint64_t value)
{
    struct location found;
    return locate(index, digest, value, &found);
}

static bool is_valid_value(uint64_t value)
{
    return value != 0 && value >> INDEX_MAX_VALUE_BITS == 0;
}

/* Right after chaining, nearly every change would allocate a part, and one commit of them would
 * stall. So most changes that find their part missing stay in an older sub-filter, while that has
 * room. Parts then appear about as gradually as they do by splitting. */
static inline bool puts_off_allocating(struct index *index, uint64_t digest, uint64_t value)
{
    const struct sub_filter *filter = index_newest(index);
    return index->filter_count > 1 && !index->is_rebuilding &&
           !filter->directory[sub_filter_probe(filter, &index->pool, digest).cell] &&
           hash_mix(digest + value) % (part_slot_count(&index->pool) / SLOTS_A_WAITING_CHANGE) != 0;
}

/* A new sub-filter starts as deep as the keys call for, which gives it full-length fingerprints
 * and at most doubles the index. Keys that come in order of digest crowd into a few parts of what
 * will be a large index, and then it is the depth of their part that tells its size. */
static uint32_t depth_to_chain(struct index *index, uint64_t digest)
{
    const struct sub_filter *filter = index_newest(index);
    const struct part *part =
        filter->directory[sub_filter_probe(filter, &index->pool, digest).cell];
    const uint32_t fitting = index_fitting_depth(index);
    if (!part || part->depth < fitting || !part_is_crowded(&index->pool, part))
        return fitting;
    const bool is_in_order = part->depth > fitting || filter->parts < sub_filter_cells(filter) / 2;
    const bool can_deepen = part->depth < sub_filter_depth_limit(filter, &index->pool);
    return part->depth + (is_in_order && can_deepen);
}

static int insert_in_newest(struct index *index, uint64_t digest, uint64_t value)
{
    int result = sub_filter_insert(index_newest(index), &index->pool, digest, value);
    if (result != -ENOSPC)
        return result;

    uint64_t value_bits = index_newest(index)->value_bits;
    if (bit_width(value) > value_bits)
        value_bits = min_u64(bit_width(value) + SPARE_VALUE_BITS, INDEX_MAX_VALUE_BITS);
    result = index_chain(index, depth_to_chain(index, digest), value_bits);
    return result != 0 ? result
                       : sub_filter_insert(index_newest(index), &index->pool, digest, value);
}

int index_insert(struct index *index, uint64_t digest, uint64_t value)
{
    if (!is_valid_value(value))
        return -EINVAL;
    if (puts_off_allocating(index, digest, value) &&
        sub_filter_insert(&index->filters[index->filter_count - 2], &index->pool, digest, value) ==
            0)
        return 0;
    int result = insert_in_newest(index, digest, value);
    /* With the chain at its limit, any room will do. */
    for (uint32_t i = index->filter_count - 1; result == -ENOSPC && i-- > 0;)
        result = sub_filter_insert(&index->filters[i], &index->pool, digest, value);
    return result;
}

/* Empties a slot of a writable part. The newest sub-filter keeps its empty parts for reuse; the
 * others give them back. Returns whether the part is gone. */
static bool clear_slot(struct index *index, struct location at)
{
    struct sub_filter *filter = &index->filters[at.filter];
    struct part *part = filter->directory[at.cell];
    part_set(&index->pool, part, at.position, 0);
    filter->keys--;
    if (--part->keys > 0 || filter == index_newest(index))
        return false;
    sub_filter_detach(filter, &index->pool, at.cell);
    return true;
}

/* The same, and then gives back the memory that this has made needless. */
static void remove_at(struct index *index, struct location at)
{
    if (clear_slot(index, at))
        drop_drained(index);
    else
        sub_filter_shrink(&index->filters[at.filter], &index->pool, at.cell);
}

int index_remove(struct index *index, uint64_t digest, uint64_t value)
{
    struct location at;
    if (!locate(index, digest, value, &at))
        return -ENOENT;
    if (!sub_filter_writable_part(&index->filters[at.filter], &index->pool, at.cell))
        return -ENOMEM;
    remove_at(index, at);
    return 0;
}

/* Its part is writable. */
static void set_value(struct index *index, struct location at, uint64_t value)
{
    const struct sub_filter *filter = &index->filters[at.filter];
    struct part *part = filter->directory[at.cell];
    const uint64_t fingerprint = part->slots[at.position] & ~sub_filter_max_value(filter);
    part_set(&index->pool, part, at.position, fingerprint | value);
}

int index_replace(struct index *index, uint64_t digest, uint64_t old_value, uint64_t new_value)
{
    if (!is_valid_value(new_value))
        return -EINVAL;
    struct location at;
    if (!locate(index, digest, old_value, &at))
        return -ENOENT;
    struct sub_filter *filter = &index->filters[at.filter];
    if (!sub_filter_writable_part(filter, &index->pool, at.cell))
        return -ENOMEM;

    const bool fits = new_value <= sub_filter_max_value(filter);
    if (!fits ||
        (filter != index_newest(index) && !puts_off_allocating(index, digest, new_value))) {
        /* This lands in another sub-filter, so the old entry stays where it was found. */
        const int result = insert_in_newest(index, digest, new_value);
        if (result == 0)
            remove_at(index, at);
        if (result == 0 || !fits)
            return result;
    }
    set_value(index, at, new_value);
    return 0;
}

static int visit_part(const struct index *index, const struct sub_filter *filter,
                      const struct part *part, struct index_visitor *visitor)
{
    const uint32_t slots = part_slot_count(&index->pool);
    const uint32_t batch = (uint32_t)min_u64(slots, VISIT_BATCH);
    const uint64_t max_value = sub_filter_max_value(filter);
    int result = 0;
    for (uint32_t start = 0; start < slots && result == 0; start += batch) {
        uint64_t values[VISIT_BATCH];
        size_t count = 0;
        for (uint32_t i = start; i < start + batch; i++) {
            values[count] = part->slots[i] & max_value;
            count += part->slots[i] != 0;
        }
        if (count > 0)
            result = visitor->visit(visitor, values, count);
    }
    return result;
}

int index_visit(const struct index *index, struct index_visitor *visitor)
{
    int result = 0;
    for (uint32_t i = 0; i < index->filter_count; i++) {
        const struct sub_filter *filter = &index->filters[i];
        for (size_t cell = 0; cell < sub_filter_cells(filter) && result == 0;) {
            const struct part *part = filter->directory[cell];
            if (part)
                result = visit_part(index, filter, part, visitor);
            cell += sub_filter_span(filter, part);
        }
    }
    return result;
}

static int replace_range_in_part(struct index *index, struct location at, uint64_t low,
                                 uint64_t high, uint64_t replacement)
{
    struct sub_filter *filter = &index->filters[at.filter];
    struct part *part = filter->directory[at.cell];
    for (at.position = 0; at.position < part_slot_count(&index->pool); at.position++) {
        const uint64_t value = part->slots[at.position] & sub_filter_max_value(filter);
        if (value < low || value >= high || value == 0)
            continue;
        part = sub_filter_writable_part(filter, &index->pool, at.cell);
        if (!part)
            return -ENOMEM;
        if (replacement != 0)
            set_value(index, at, replacement);
        else if (clear_slot(index, at))
            break;
    }
    return 0;
}

int index_replace_range(struct index *index, uint64_t low, uint64_t high, uint64_t replacement)
{
    if (replacement > low)
        return -EINVAL;
    int result = 0;
    for (struct location at = {0}; at.filter < index->filter_count; at.filter++) {
        const struct sub_filter *filter = &index->filters[at.filter];
        for (at.cell = 0; at.cell < sub_filter_cells(filter) && result == 0;) {
            const size_t span = sub_filter_span(filter, filter->directory[at.cell]);
            if (filter->directory[at.cell])
                result = replace_range_in_part(index, at, low, high, replacement);
            at.cell += span;
        }
    }
    drop_drained(index);
    return result;
}

void index_get_stats(const struct index *index, struct index_stats *stats)
{
    *stats = (struct index_stats){
        .keys = index_count_keys(index),
        .bytes = sizeof *index + index->pool.undos.count * sizeof(struct undo),
        .sub_filters = index->filter_count,
        .fingerprint_bits = 64,
    };
    for (uint32_t i = 0; i < index->filter_count; i++) {
        const struct sub_filter *filter = &index->filters[i];
        stats->slots += (uint64_t)filter->parts * part_slot_count(&index->pool);
        stats->bytes += filter->parts * part_size(&index->pool) + sub_filter_directory_size(filter);
        stats->fingerprint_bits = (uint32_t)min_u64(
            stats->fingerprint_bits, sub_filter_fingerprint_bits(filter, filter->depth));
    }
}
