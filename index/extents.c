#include "index/extents.h"

#include <errno.h>
#include <stdlib.h>

enum {
    CHUNK_EXTENTS = 1024,
    FILTER_VALUE_BITS = 32,
    FILTER_BUCKET_BITS = 9,
    PIECE_OVERHEAD = 5, /* its mark and its frame */
};

static struct extent *at(const struct extents *extents, uint64_t number)
{
    return &extents->chunks.items[number / CHUNK_EXTENTS].extents[number % CHUNK_EXTENTS];
}

const struct extent *extents_get(const struct extents *extents, uint32_t number)
{
    return at(extents, number);
}

void extents_destroy(struct extents *extents)
{
    for (uint32_t number = 0; number < extents->count; number++)
        free(at(extents, number)->shape);
    for (size_t n = 0; n < extents->chunks.count; n++)
        free(extents->chunks.items[n].extents);
    free(extents->chunks.items);
    free(extents->saved);
    index_destroy(extents->filter);
}

size_t extents_find(const struct extents *extents, struct member member,
                    uint64_t numbers[INDEX_MAX_MATCHES])
{
    const size_t matches =
        extents->count > 0 ? index_find(extents->filter, member_digest(member.group, 0), numbers)
                           : 0;
    size_t count = 0;
    for (size_t n = 0; n < matches; n++) {
        const struct extent *extent = at(extents, numbers[n] - 1);
        if (extent->group == member.group && extent->live & member_bit(member.number))
            numbers[count++] = numbers[n] - 1;
    }
    return count;
}

void extents_prefetch(const struct extents *extents, uint64_t group)
{
    if (extents->count > 0)
        index_prefetch(extents->filter, member_digest(group, 0));
}

uint64_t extents_memory(const struct extents *extents)
{
    struct index_stats filter = {0};
    if (extents->filter)
        index_get_stats(extents->filter, &filter);
    return filter.bytes + (uint64_t)extents->chunks.count * CHUNK_EXTENTS * sizeof(struct extent) +
           extents->shape_bytes + extents->saved_capacity;
}

/* @sign is 1 or -1. */
static void account(struct extents *extents, const struct extent *extent, int64_t sign)
{
    /* With the word that the allocator adds. */
    const uint64_t shape_bytes = extent->shape ? (2U + extent->width) * sizeof *extent->shape : 0;
    extents->keys += (uint64_t)sign * members_count(extent->live);
    extents->encoded_bytes += (uint64_t)sign * extent_encoded_size(extent);
    extents->shape_bytes += (uint64_t)sign * shape_bytes;
}

static int make_room(struct extents *extents)
{
    const struct index_config config = {FILTER_VALUE_BITS, FILTER_BUCKET_BITS};
    if (extents->count == UINT32_MAX ||
        (!extents->filter && index_create(&config, &extents->filter) < 0))
        return -ENOMEM;
    if (extents->count / CHUNK_EXTENTS < extents->chunks.count)
        return 0;
    const struct extent_chunk chunk = {malloc(CHUNK_EXTENTS * sizeof *chunk.extents)};
    if (chunk.extents && LIST_ADD(extents->chunks, chunk))
        return 0;
    free(chunk.extents);
    return -ENOMEM;
}

int extents_add(struct extents *extents, struct extent extent)
{
    int result = make_room(extents);
    if (result == 0)
        result =
            index_insert(extents->filter, member_digest(extent.group, 0), extents->count + 1ULL);
    if (result < 0) {
        free(extent.shape);
        return result;
    }
    extent.epoch = extents->epoch;
    *at(extents, extents->count++) = extent;
    account(extents, &extent, 1);
    return 0;
}

static int save(struct extents *extents, uint32_t number)
{
    struct extent *extent = at(extents, number);
    if (!extents->has_snapshot || number < extents->next || extent->epoch == extents->epoch)
        return 0;
    if (extents->saved_size + EXTENT_MAX_ENCODED > extents->saved_capacity) {
        const size_t capacity = 2 * extents->saved_capacity + INDEX_MAX_PIECE_SIZE;
        uint8_t *saved = realloc(extents->saved, capacity);
        if (!saved)
            return -ENOMEM;
        extents->saved = saved;
        extents->saved_capacity = capacity;
    }
    extent_encode(extents->saved + extents->saved_size, extent);
    extents->saved_size += extent_encoded_size(extent);
    extent->epoch = extents->epoch;
    return 0;
}

int extents_prepare_change(struct extents *extents, uint32_t number)
{
    const int result = save(extents, number);
    return result < 0 ? result : save(extents, extents->count - 1);
}

/* The filter has no snapshot, and the smaller number fits its slot, so neither change can fail. */
static void remove_extent(struct extents *extents, uint32_t number)
{
    struct extent *gone = at(extents, number);
    const struct extent *last = at(extents, --extents->count);
    index_remove(extents->filter, member_digest(gone->group, 0), number + 1ULL);
    account(extents, gone, -1);
    free(gone->shape);
    if (gone != last) {
        index_replace(extents->filter, member_digest(last->group, 0), extents->count + 1ULL,
                      number + 1ULL);
        *gone = *last;
    }
    if (extents->count / CHUNK_EXTENTS + 2 < extents->chunks.count)
        free(extents->chunks.items[--extents->chunks.count].extents);
}

void extents_set_live(struct extents *extents, uint32_t number, uint64_t live)
{
    struct extent *extent = at(extents, number);
    extents->keys = extents->keys - members_count(extent->live) + members_count(live);
    extent->live = live;
    if (live == 0)
        remove_extent(extents, number);
}

void extents_snapshot_take(struct extents *extents)
{
    extents->has_snapshot = true;
    extents->epoch++;
    extents->next = 0;
}

size_t extents_snapshot_next(struct extents *extents, uint8_t piece[INDEX_MAX_PIECE_SIZE])
{
    uint8_t *to = put_u8(piece, EXTENTS_PIECE_MARK);
    while (to - piece + EXTENT_MAX_ENCODED <= INDEX_MAX_PIECE_SIZE) {
        if (extents->saved_taken < extents->saved_size) {
            const uint8_t *encoded = extents->saved + extents->saved_taken;
            to = put_slice(to, (struct slice){encoded, extent_size_of_encoding(encoded)});
            extents->saved_taken += extent_size_of_encoding(encoded);
        } else if (extents->next < extents->count) {
            const struct extent *extent = at(extents, extents->next++);
            to = extent->epoch == extents->epoch ? to : extent_encode(to, extent);
        } else {
            break;
        }
    }
    return to == piece + 1 ? 0 : (size_t)(to - piece);
}

void extents_snapshot_release(struct extents *extents)
{
    free(extents->saved);
    extents->saved = NULL;
    extents->saved_size = extents->saved_capacity = extents->saved_taken = 0;
    extents->has_snapshot = false;
}

uint64_t extents_snapshot_bound(const struct extents *extents)
{
    const uint64_t pieces =
        divide_up(extents->encoded_bytes, INDEX_MAX_PIECE_SIZE - EXTENT_MAX_ENCODED - 1);
    return extents->encoded_bytes + pieces * PIECE_OVERHEAD;
}

int extents_load_piece(struct extents *extents, struct slice piece)
{
    struct reader from = reader_of(piece);
    int result = take_u8(&from) == EXTENTS_PIECE_MARK ? 0 : -EBADMSG;
    while (result == 0 && from.left > 0) {
        struct extent extent;
        result = extent_decode(&from, &extent);
        if (result == 0)
            result = extents_add(extents, extent);
    }
    return result == 0 || result == -ENOMEM ? result : -EBADMSG;
}
