#include "index/part.h"

#include "index/cuckoo.h"

#include <stdlib.h>

enum {
    /* Enough to fail rarely below the load at which a part splits anyway. */
    MAX_KICKS = 512
};

static struct part *allocate(const struct part_pool *pool, uint32_t depth, uint32_t keys)
{
    struct part *part = aligned_alloc(CACHE_LINE_SIZE, part_size(pool));
    if (part) {
        part->keys = keys;
        part->depth = depth;
        atomic_init(&part->epoch, pool->epoch);
        part->next_retired = NULL;
    }
    return part;
}

struct part *part_create(const struct part_pool *pool, uint32_t depth)
{
    struct part *part = allocate(pool, depth, 0);
    if (part)
        memset(part->slots, 0, part_slot_count(pool) * sizeof part->slots[0]);
    return part;
}

struct part *part_clone(const struct part_pool *pool, const struct part *part)
{
    struct part *clone = allocate(pool, part->depth, part->keys);
    if (clone)
        memcpy(clone->slots, part->slots, part_slot_count(pool) * sizeof part->slots[0]);
    return clone;
}

void part_release(struct part_pool *pool, struct part *part)
{
    if (part_is_shared(pool, part)) {
        part->next_retired = pool->retired;
        pool->retired = part;
    } else {
        free(part);
    }
}

void part_free_retired(struct part_pool *pool)
{
    while (pool->retired) {
        struct part *part = pool->retired;
        pool->retired = part->next_retired;
        free(part);
    }
}

struct kicking {
    struct cuckoo_table table;
    const struct part_pool *pool;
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
    *slot_at(table, to) = *slot_at(table, from);
}

bool part_make_room(const struct part_pool *pool, struct part *part, struct bucket_pair buckets,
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
