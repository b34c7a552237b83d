/* A part: a small cuckoo table that holds both buckets of each of its entries. It is the unit that
 * splits, that snapshots share, and that is allocated. Private to index/.
 *
 * A slot is 0 when free, and otherwise a fingerprint above a value. */
#ifndef INDEX_PART_H
#define INDEX_PART_H

#include "index/limits.h"
#include "index/slabs.h"

#include <stdalign.h>

enum {
    CACHE_LINE_SIZE = 64
};

struct part {
    uint32_t keys;
    uint32_t depth; /* how many top bits its digests have in common */
    /* The latest snapshot that has no need of it: see part_is_shared(). */
    uint64_t epoch;
    uint32_t last_undo; /* its place in the pool's list plus one, or 0 */
    uint32_t undo_count;
    bool is_retired; /* only the snapshot still uses it */
    bool is_in_slab;
    alignas(CACHE_LINE_SIZE) uint64_t slots[];
};

/* What a slot held before a change that the open snapshot must not see. Keeping these costs far
 * less than copying parts would: one commit can touch them all. */
struct undo {
    uint64_t entry;
    uint32_t position;
    uint32_t previous; /* of the same part, like part.last_undo */
};

/* What the parts of one index have in common. */
struct part_pool {
    uint32_t bucket_bits;
    uint32_t bucket_mask;
    uint64_t epoch; /* counts snapshots */
    bool snapshot_open;
    LIST_OF(struct undo) undos;
    uint64_t heap_parts; /* the others are in @slabs */
    struct slabs slabs;
};

/* An entry's two buckets, which always differ. */
struct bucket_pair {
    uint32_t first;
    uint32_t second;
};

static inline uint32_t part_slot_count(const struct part_pool *pool)
{
    return (uint32_t)INDEX_BUCKET_SLOTS << pool->bucket_bits;
}

static inline size_t part_size(const struct part_pool *pool)
{
    return sizeof(struct part) + part_slot_count(pool) * sizeof(uint64_t);
}

static inline size_t part_position(uint32_t bucket, uint32_t slot)
{
    return (size_t)bucket * INDEX_BUCKET_SLOTS + slot;
}

/* Leads from either bucket of @entry to the other. It uses only the fingerprint's lowest bits,
 * which no split consumes, so an entry keeps its buckets for life. */
static inline uint32_t part_other_bucket(const struct part_pool *pool, uint32_t bucket,
                                         uint64_t entry, unsigned value_bits)
{
    const uint32_t floor = (uint32_t)(entry >> value_bits) & ((1U << INDEX_FINGERPRINT_FLOOR) - 1);
    const uint32_t offset = floor * 0x9e3779b1U >> (32 - INDEX_MAX_BUCKET_BITS);
    return bucket ^ ((offset & pool->bucket_mask) | 1);
}

/* A bit for each slot of @bucket that equals @entry. There is no branch to mispredict while the
 * bucket is on its way from memory. */
static inline unsigned part_bucket_matches(const struct part *part, uint32_t bucket, uint64_t entry)
{
    const uint64_t *slots = &part->slots[part_position(bucket, 0)];
    return (unsigned)(slots[0] == entry) | (unsigned)(slots[1] == entry) << 1 |
           (unsigned)(slots[2] == entry) << 2 | (unsigned)(slots[3] == entry) << 3;
}

/* Finds a slot that equals @entry. */
static inline bool part_search(const struct part *part, struct bucket_pair buckets, uint64_t entry,
                               size_t *position)
{
    const unsigned matches = part_bucket_matches(part, buckets.first, entry) |
                             part_bucket_matches(part, buckets.second, entry) << INDEX_BUCKET_SLOTS;
    if (matches == 0)
        return false;
    const uint32_t match = (uint32_t)__builtin_ctz(matches);
    *position = part_position(match < INDEX_BUCKET_SLOTS ? buckets.first : buckets.second,
                              match % INDEX_BUCKET_SLOTS);
    return true;
}

static inline unsigned part_free_slots(const struct part *part, uint32_t bucket)
{
    const uint64_t *slots = &part->slots[part_position(bucket, 0)];
    return (unsigned)((slots[0] == 0) + (slots[1] == 0) + (slots[2] == 0) + (slots[3] == 0));
}

/* Finds a free slot in the emptier of @buckets. Even buckets put off kicking until a higher load.
 */
static inline bool part_find_room(const struct part *part, struct bucket_pair buckets,
                                  size_t *position)
{
    const bool second =
        part_free_slots(part, buckets.second) > part_free_slots(part, buckets.first);
    const uint32_t bucket = second ? buckets.second : buckets.first;
    const unsigned free_slots = part_bucket_matches(part, bucket, 0);
    if (free_slots == 0)
        return false;
    *position = part_position(bucket, (uint32_t)__builtin_ctz(free_slots));
    return true;
}

/* Kicking that fails in a part that is not, means that digests collide. */
static inline bool part_is_crowded(const struct part_pool *pool, const struct part *part)
{
    return part->keys >= part_slot_count(pool) / 2;
}

/* Whether the open snapshot has yet to encode @part. */
static inline bool part_is_shared(const struct part_pool *pool, const struct part *part)
{
    return pool->snapshot_open && part->epoch != pool->epoch;
}

/* Whether the shared @part has changed so often that it had better be cloned. */
bool part_has_many_undos(const struct part_pool *pool, const struct part *part);
/* Makes room for those of one insert, removal or replacement. False when out of memory. */
bool part_reserve_undos(struct part_pool *pool);

/* The one way to change a slot of a part that may be shared. */
static inline void part_set(struct part_pool *pool, struct part *part, size_t position,
                            uint64_t entry)
{
    if (part_is_shared(pool, part)) {
        pool->undos.items[pool->undos.count++] =
            (struct undo){part->slots[position], (uint32_t)position, part->last_undo};
        part->last_undo = (uint32_t)pool->undos.count;
        part->undo_count++;
    }
    part->slots[position] = entry;
}

/* Copies the slots of the shared @part as they were when the snapshot was taken. */
void part_recall(const struct part_pool *pool, const struct part *part, uint64_t *slots);
/* The snapshot is done with @part, which this may free. */
void part_unshare(struct part_pool *pool, struct part *part);

/* Both return NULL when out of memory. */
struct part *part_create(struct part_pool *pool, uint32_t depth);
struct part *part_clone(struct part_pool *pool, const struct part *part);
/* Frees @part, or retires it if it is shared. */
void part_release(struct part_pool *pool, struct part *part);

/* Frees a slot in one of @buckets, both full, by kicking. If it cannot, nothing has moved. */
bool part_make_room(struct part_pool *pool, struct part *part, struct bucket_pair buckets,
                    unsigned value_bits, size_t *position);

/* How many entries have bit number @bit set. */
uint32_t part_count_bit(const struct part_pool *pool, const struct part *part, unsigned bit);
/* Moves those entries to the same slots of the empty @upper. Neither part is shared. */
void part_divide(const struct part_pool *pool, struct part *part, struct part *upper, unsigned bit);
/* The reverse: copies the entries of @other into the unshared @part. False if one found no room. */
bool part_absorb(struct part_pool *pool, struct part *part, const struct part *other,
                 unsigned value_bits);

#endif
