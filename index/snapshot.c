/* Snapshots, and loading them. The pieces are part of the on-disk format, little-endian:
 *
 *   first piece   u8 bucket_bits, u8 sub-filters, u64 parts,
 *                 then for each sub-filter, oldest first: u8 value_bits, u8 base_depth, u8 depth
 *   each part     u8 sub-filter, u8 depth, u32 first directory cell, u16 keys,
 *                 the occupied positions, then a u64 slot for each of them
 *
 * Parts come in order of sub-filter and cell. Positions are a bitmap (lowest bit first), or a
 * rising list of u16 where that is shorter. Every entry returns to its own slot, so a loaded index
 * behaves exactly like the original. */
#include "index/chain.h"
#include "index/index.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

enum {
    FRAMING_SIZE = 4,
    FIRST_PIECE_MAX_SIZE = 10 + 3 * INDEX_MAX_SUB_FILTERS,
    PART_HEADER_SIZE = 8,
    POSITION_SIZE = 2,
    SLOT_SIZE = 8,
    MAP_WORD_BITS = 64,
    MAX_MAP_WORDS = (INDEX_BUCKET_SLOTS << INDEX_MAX_BUCKET_BITS) / MAP_WORD_BITS,
};

struct index_snapshot {
    struct index frozen;    /* with directories of its own, and the live index's parts */
    struct part_pool *pool; /* the live index's */
    bool started;
    uint32_t filter;
    size_t cell;
    uint64_t slots[INDEX_BUCKET_SLOTS << INDEX_MAX_BUCKET_BITS]; /* of the part being encoded */
};

static uint64_t map_size(const struct part_pool *pool)
{
    return part_slot_count(pool) / 8;
}

static bool lists_positions(const struct part_pool *pool, uint64_t keys)
{
    return keys * POSITION_SIZE < map_size(pool);
}

static uint64_t count_parts(const struct index *index)
{
    uint64_t parts = 0;
    for (uint32_t i = 0; i < index->filter_count; i++)
        parts += index->filters[i].parts;
    return parts;
}

static void free_snapshot(struct index_snapshot *snapshot)
{
    for (uint32_t i = 0; i < snapshot->frozen.filter_count; i++)
        free(snapshot->frozen.filters[i].directory);
    free(snapshot);
}

int index_snapshot_take(struct index *index, struct index_snapshot **out)
{
    assert(!index->pool.snapshot_open);
    struct index_snapshot *snapshot = calloc(1, sizeof *snapshot);
    if (!snapshot)
        return -ENOMEM;
    for (uint32_t i = 0; i < index->filter_count; i++) {
        struct sub_filter copy = index->filters[i];
        if (sub_filter_init(&copy) != 0) {
            free_snapshot(snapshot);
            return -ENOMEM;
        }
        memcpy(copy.directory, index->filters[i].directory, sub_filter_directory_size(&copy));
        snapshot->frozen.filters[snapshot->frozen.filter_count++] = copy;
    }
    /* A new epoch makes every part shared, without touching any. */
    index->pool.epoch++;
    index->pool.snapshot_open = true;
    snapshot->pool = &index->pool;
    *out = snapshot;
    return 0;
}

static uint8_t *put_shape(uint8_t *to, const struct part_pool *pool, const struct index *index)
{
    to = put_u8(to, (uint8_t)pool->bucket_bits);
    to = put_u8(to, (uint8_t)index->filter_count);
    to = put_u64(to, count_parts(index));
    for (uint32_t i = 0; i < index->filter_count; i++) {
        to = put_u8(to, (uint8_t)index->filters[i].value_bits);
        to = put_u8(to, (uint8_t)index->filters[i].base_depth);
        to = put_u8(to, (uint8_t)index->filters[i].depth);
    }
    return to;
}

/* Puts the number of keys, and then they follow. */
static uint8_t *put_entries(uint8_t *to, const struct part_pool *pool, const uint64_t *slots)
{
    uint64_t map[MAX_MAP_WORDS] = {0};
    const size_t words = part_slot_count(pool) / MAP_WORD_BITS;
    size_t keys = 0;
    for (size_t word = 0; word < words; word++) {
        for (size_t bit = 0; bit < MAP_WORD_BITS; bit++)
            map[word] |= (uint64_t)(slots[word * MAP_WORD_BITS + bit] != 0) << bit;
        keys += (size_t)__builtin_popcountll(map[word]);
    }

    to = put_u16(to, (uint16_t)keys);
    const bool listed = lists_positions(pool, keys);
    uint8_t *entries = to + (listed ? keys * POSITION_SIZE : map_size(pool));
    for (size_t word = 0; word < words; word++) {
        if (!listed)
            to = put_u64(to, map[word]);
        for (uint64_t occupied = map[word]; occupied != 0; occupied &= occupied - 1) {
            const size_t position = word * MAP_WORD_BITS + (size_t)__builtin_ctzll(occupied);
            if (listed)
                to = put_u16(to, (uint16_t)position);
            entries = put_u64(entries, slots[position]);
        }
    }
    return entries;
}

/* Moves on to the next cell that has a part; NULL after the last. */
static struct part *seek_part(struct index_snapshot *snapshot)
{
    for (; snapshot->filter < snapshot->frozen.filter_count; snapshot->filter++) {
        const struct sub_filter *filter = &snapshot->frozen.filters[snapshot->filter];
        for (; snapshot->cell < sub_filter_cells(filter); snapshot->cell++) {
            if (filter->directory[snapshot->cell])
                return filter->directory[snapshot->cell];
        }
        snapshot->cell = 0;
    }
    return NULL;
}

/* From here on the index may change or free @part as it likes. */
static void pass_part(struct index_snapshot *snapshot, struct part *part)
{
    snapshot->cell += sub_filter_span(&snapshot->frozen.filters[snapshot->filter], part);
    part_unshare(snapshot->pool, part);
}

size_t index_snapshot_next(struct index_snapshot *snapshot, uint8_t piece[INDEX_MAX_PIECE_SIZE])
{
    if (!snapshot->started) {
        snapshot->started = true;
        return (size_t)(put_shape(piece, snapshot->pool, &snapshot->frozen) - piece);
    }
    struct part *part = seek_part(snapshot);
    if (!part)
        return 0;

    uint8_t *to = put_u8(piece, (uint8_t)snapshot->filter);
    to = put_u8(to, (uint8_t)part->depth);
    to = put_u32(to, (uint32_t)snapshot->cell);
    part_recall(snapshot->pool, part, snapshot->slots);
    pass_part(snapshot, part);
    return (size_t)(put_entries(to, snapshot->pool, snapshot->slots) - piece);
}

void index_snapshot_release(struct index *index, struct index_snapshot *snapshot)
{
    if (!snapshot)
        return;
    for (struct part *part; (part = seek_part(snapshot));)
        pass_part(snapshot, part);
    struct part_pool *pool = &index->pool;
    pool->snapshot_open = false;
    free(pool->undos.items);
    memset(&pool->undos, 0, sizeof pool->undos);
    free_snapshot(snapshot);
}

/* Parts that @more_keys inserts can add, making @keys in all. Any of the newest sub-filter's may be
 * allocated. Splits leave parts about half full, and a new sub-filter is as large as the keys. */
static uint64_t bound_new_parts(const struct index *index, uint64_t keys, uint64_t more_keys)
{
    if (more_keys == 0)
        return 0;
    const struct sub_filter *newest = &index->filters[index->filter_count - 1];
    const uint64_t unallocated = sub_filter_cells(newest) - newest->parts;
    return unallocated + 3 * keys / part_slot_count(&index->pool) + INDEX_MAX_SUB_FILTERS;
}

uint64_t index_snapshot_bound(const struct index *index, uint64_t more_keys)
{
    struct index_stats stats;
    index_get_stats(index, &stats);
    const uint64_t keys = stats.keys + more_keys;
    const uint64_t parts = count_parts(index) + bound_new_parts(index, keys, more_keys);
    return FRAMING_SIZE + FIRST_PIECE_MAX_SIZE + parts * (FRAMING_SIZE + PART_HEADER_SIZE) +
           min_u64(keys * POSITION_SIZE, parts * map_size(&index->pool)) + keys * SLOT_SIZE;
}

static bool has_memory_for(const struct index *index, uint64_t more_bytes, uint64_t max_bytes)
{
    struct index_stats stats;
    index_get_stats(index, &stats);
    return stats.bytes + more_bytes <= max_bytes;
}

static bool is_valid_shape(const struct index *index, const struct sub_filter *filter)
{
    const uint32_t count = index->filter_count;
    return filter->base_depth <= filter->depth && filter->depth <= SUB_FILTER_MAX_DEPTH &&
           filter->value_bits >= filter->base_depth + index->pool.bucket_bits &&
           filter->value_bits + filter->depth - filter->base_depth <= INDEX_MAX_VALUE_BITS &&
           (count == 0 || filter->value_bits >= index->filters[count - 1].value_bits);
}

static int load_shape(struct index **out, struct reader *reader, uint64_t max_bytes)
{
    int result = index_allocate(take_u8(reader), out);
    if (result != 0)
        return result == -EINVAL ? -EBADMSG : result;
    struct index *index = *out;
    const uint32_t count = take_u8(reader);
    index->load.parts_left = take_u64(reader);
    if (count == 0 || count > INDEX_MAX_SUB_FILTERS)
        return -EBADMSG;

    while (index->filter_count < count) {
        struct sub_filter filter = {.value_bits = take_u8(reader)};
        filter.base_depth = take_u8(reader);
        filter.depth = take_u8(reader);
        if (!is_valid_shape(index, &filter) ||
            !has_memory_for(index, sub_filter_directory_size(&filter), max_bytes))
            return -EBADMSG;
        result = sub_filter_init(&filter);
        if (result != 0)
            return result;
        index->filters[index->filter_count++] = filter;
    }
    return 0;
}

/* Reads either form of the positions into the zeroed @map. */
static bool take_positions(struct reader *reader, const struct part_pool *pool, uint32_t keys,
                           uint64_t map[MAX_MAP_WORDS])
{
    if (!lists_positions(pool, keys)) {
        for (uint32_t word = 0; word < part_slot_count(pool) / MAP_WORD_BITS; word++)
            map[word] = take_u64(reader);
        return true;
    }
    for (uint32_t i = 0, least = 0; i < keys; i++) {
        const uint32_t position = take_u16(reader);
        if (position < least || position >= part_slot_count(pool))
            return false;
        map[position / MAP_WORD_BITS] |= (uint64_t)1 << position % MAP_WORD_BITS;
        least = position + 1;
    }
    return true;
}

/* Fills the empty @part with @keys entries, which must have values and belong at @cell. */
static bool take_entries(struct reader *reader, const struct part_pool *pool,
                         const struct sub_filter *filter, size_t cell, uint32_t keys,
                         struct part *part)
{
    uint64_t map[MAX_MAP_WORDS] = {0};
    if (!take_positions(reader, pool, keys, map))
        return false;
    const uint64_t max_value = sub_filter_max_value(filter);
    const uint64_t consumed = ~(UINT64_MAX >> (part->depth - filter->base_depth));
    const uint64_t prefix = (uint64_t)cell << 1 << (63 - filter->depth) << filter->base_depth;

    for (uint32_t word = 0; word < part_slot_count(pool) / MAP_WORD_BITS; word++) {
        for (uint64_t occupied = map[word]; occupied != 0; occupied &= occupied - 1) {
            const uint64_t entry = take_u64(reader);
            if ((entry & max_value) == 0 || (entry & consumed) != prefix)
                return false;
            part->slots[word * MAP_WORD_BITS + (uint32_t)__builtin_ctzll(occupied)] = entry;
            part->keys++;
        }
    }
    return part->keys == keys;
}

static int load_part(struct index *index, struct reader *reader, uint64_t max_bytes)
{
    struct load_progress *load = &index->load;
    const uint32_t number = take_u8(reader);
    const uint32_t depth = take_u8(reader);
    const size_t cell = take_u32(reader);
    const uint32_t keys = take_u16(reader);
    if (load->parts_left == 0 || number < load->filter || number >= index->filter_count ||
        !has_memory_for(index, part_size(&index->pool), max_bytes))
        return -EBADMSG;

    struct sub_filter *filter = &index->filters[number];
    if (depth < filter->base_depth || depth > filter->depth || cell >= sub_filter_cells(filter))
        return -EBADMSG;
    const size_t span = (size_t)1 << (filter->depth - depth);
    if (cell % span != 0 || (number == load->filter && cell < load->next_cell))
        return -EBADMSG;

    struct part *part = part_create(&index->pool, depth);
    if (!part)
        return -ENOMEM;
    if (!take_entries(reader, &index->pool, filter, cell, keys, part)) {
        part_release(&index->pool, part);
        return -EBADMSG;
    }
    sub_filter_attach(filter, cell, part);
    *load = (struct load_progress){load->parts_left - 1, number, cell + span};
    return 0;
}

int index_load_piece(struct index **index, struct slice piece, uint64_t max_bytes)
{
    struct reader reader = reader_of(piece);
    const int result =
        *index ? load_part(*index, &reader, max_bytes) : load_shape(index, &reader, max_bytes);
    return result == 0 && (reader.failed || reader.left > 0) ? -EBADMSG : result;
}

int index_load_end(struct index *index)
{
    if (!index || index->filter_count == 0 || index->load.parts_left > 0)
        return -EBADMSG;
    for (uint32_t i = 0; i + 1 < index->filter_count; i++) {
        if (index->filters[i].keys == 0)
            return -EBADMSG;
    }
    return 0;
}
