#include "index/part.h"

#include "index/cuckoo.h"

#include <stdlib.h>

enum {
    /* Enough to fail rarely below the load at which a part splits anyway. */
    MAX_KICKS = 512,
    /* A path of kicks, and the slots at both its ends. */
    MAX_UNDOS_A_CHANGE = MAX_KICKS + 2,
    /* With one for each this many slots, a part's undos take a quarter of what a clone does. */
    SLOTS_AN_UNDO = 8,
};

/* A small index stays on the heap, where it takes no more than it needs. */
static struct part *allocate(struct part_pool *pool, uint32_t depth, uint32_t keys)
{
    const bool in_slab =
        pool->bucket_bits == INDEX_MAX_BUCKET_BITS && pool->heap_parts >= SLAB_LEAST_OBJECTS;
    struct part *part = in_slab ? slabs_take(&pool->slabs, part_size(pool))
                                : aligned_alloc(CACHE_LINE_SIZE, part_size(pool));
    if (!part)
        return NULL;
    *part =
        (struct part){.keys = keys, .depth = depth, .epoch = pool->epoch, .is_in_slab = in_slab};
    pool->heap_parts += !in_slab;
    return part;
}

struct part *part_create(struct part_pool *pool, uint32_t depth)
{
    struct part *part = allocate(pool, depth, 0);
    if (part)
        memset(part->slots, 0, part_slot_count(pool) * sizeof part->slots[0]);
    return part;
}

struct part *part_clone(struct part_pool *pool, const struct part *part)
{
    struct part *clone = allocate(pool, part->depth, part->keys);
    if (clone)
        memcpy(clone->slots, part->slots, part_slot_count(pool) * sizeof part->slots[0]);
    return clone;
}

void part_release(struct part_pool *pool, struct part *part)
{
    if (part_is_shared(pool, part)) {
        part->is_retired = true;
    } else if (part->is_in_slab) {
        slabs_give_back(&pool->slabs, part, part_size(pool));
    } else {
        pool->heap_parts--;
        free(part);
    }
}

bool part_has_many_undos(const struct part_pool *pool, const struct part *part)
{
    return part->undo_count >= part_slot_count(pool) / SLOTS_AN_UNDO ||
           pool->undos.count >= UINT32_MAX - MAX_UNDOS_A_CHANGE;
}

bool part_reserve_undos(struct part_pool *pool)
{
    const size_t needed = pool->undos.count + MAX_UNDOS_A_CHANGE;
    pool->undos.items =
        list_grown(pool->undos.items, needed, &pool->undos.capacity, sizeof(struct undo));
    return needed < pool->undos.capacity;
}

void part_recall(const struct part_pool *pool, const struct part *part, uint64_t *slots)
{
    memcpy(slots, part->slots, part_slot_count(pool) * sizeof *slots);
    for (uint32_t link = part->last_undo; link != 0;) {
        const struct undo *undo = &pool->undos.items[link - 1];
        slots[undo->position] = undo->entry;
        link = undo->previous;
    }
}

void part_unshare(struct part_pool *pool, struct part *part)
{
    part->epoch = pool->epoch;
    part->last_undo = part->undo_count = 0;
    if (part->is_retired)
        part_release(pool, part);
}

struct kicking {
    struct cuckoo_table table;
    struct part_pool *pool;
    struct part *part;
    unsigned value_bits;
};

static inline uint64_t *slot_at(struct cuckoo_table *table, struct cuckoo_place place)
{
    return &((struct kicking *)table)->part->slots[part_position(place.bucket, place.slot)];
}

static inline int free_slot(struct cuckoo_table *table, uint32_t bucket)
{
    const unsigned free_slots = part_bucket_matches(((struct kicking *)table)->part, bucket, 0);
    return free_slots ? __builtin_ctz(free_slots) : CUCKOO_BUCKET_FULL;
}

static inline uint32_t other_bucket(struct cuckoo_table *table, struct cuckoo_place place)
{
    const struct kicking *kicking = (struct kicking *)table;
    return part_other_bucket(kicking->pool, place.bucket, *slot_at(table, place),
                             kicking->value_bits);
}

static inline void copy(struct cuckoo_table *table, struct cuckoo_place from,
                        struct cuckoo_place to)
{
    const struct kicking *kicking = (struct kicking *)table;
    part_set(kicking->pool, kicking->part, part_position(to.bucket, to.slot),
             *slot_at(table, from));
}

bool part_make_room(struct part_pool *pool, struct part *part, struct bucket_pair buckets,
                    unsigned value_bits, size_t *position)
{
    static const struct cuckoo_operations operations = {free_slot, other_bucket, copy};
    struct kicking kicking = {{INDEX_BUCKET_SLOTS}, pool, part, value_bits};
    struct cuckoo_step steps[CUCKOO_HOME_STEPS + MAX_KICKS];
    struct cuckoo_place vacated;

    if (!cuckoo_make_room(&operations, &kicking.table, buckets.first, buckets.second, steps,
                          MAX_KICKS, &vacated))
        return false;
    *position = part_position(vacated.bucket, vacated.slot);
    return true;
}

uint32_t part_count_bit(const struct part_pool *pool, const struct part *part, unsigned bit)
{
    const uint32_t slots = part_slot_count(pool);
    uint64_t count = 0;
    for (uint32_t i = 0; i < slots; i++)
        count += part->slots[i] >> bit & 1;
    return (uint32_t)count;
}

void part_divide(const struct part_pool *pool, struct part *part, struct part *upper, unsigned bit)
{
    const uint32_t slots = part_slot_count(pool);
    uint64_t moved = 0;
    for (uint32_t i = 0; i < slots; i++) {
        const uint64_t entry = part->slots[i];
        const uint64_t moves = entry >> bit & 1;
        upper->slots[i] = entry * moves;
        part->slots[i] = entry * (1 - moves);
        moved += moves;
    }
    upper->keys = (uint32_t)moved;
    part->keys -= upper->keys;
    upper->depth = ++part->depth;
}

bool part_absorb(struct part_pool *pool, struct part *part, const struct part *other,
                 unsigned value_bits)
{
    for (uint32_t i = 0; i < part_slot_count(pool); i++) {
        const uint64_t entry = other->slots[i];
        if (entry == 0)
            continue;
        const uint32_t bucket = i / INDEX_BUCKET_SLOTS;
        const struct bucket_pair buckets = {bucket,
                                            part_other_bucket(pool, bucket, entry, value_bits)};
        size_t position;
        if (!part_find_room(part, buckets, &position) &&
            !part_make_room(pool, part, buckets, value_bits, &position))
            return false;
        part->slots[position] = entry;
        part->keys++;
    }
    return true;
}
