/* One cuckoo filter for all levels. A merge rewrites only the entries of the keys that moved. */
#include <stdlib.h>

#include "index/cuckoo.h"
#include "tests/bench/index/level_filter.h"

enum {
    SLOTS = 4,
    LOAD_PERCENT = 95,
    MAX_KICKS = 4000,
    PLAIN_CODE_BITS = 3,
    LONGEST_CODE_BITS = LEVELS - 1,
};

/* A slot is a level's code above as much of the fingerprint as fits, and 0 when it is free. */
struct level_cuckoo {
    struct level_filter base;
    uint8_t *buckets; /* packed, with room to load eight bytes at the last */
    uint32_t bucket_count;
    unsigned slot_bits;
    uint32_t codes[LEVELS];
    uint32_t fingerprint_masks[LEVELS];
    uint32_t common_mask; /* the fingerprint bits that every entry has, never all 0 */
};

struct home {
    uint32_t buckets[2];
    uint32_t fingerprint;
};

static uint8_t *bucket_at(const struct level_cuckoo *self, uint32_t bucket)
{
    return self->buckets + (size_t)bucket * (SLOTS * self->slot_bits / 8);
}

static uint32_t get_slot(const struct level_cuckoo *self, struct cuckoo_place place)
{
    const uint64_t bucket = load_u64(bucket_at(self, place.bucket));
    return (uint32_t)(bucket >> place.slot * self->slot_bits) & ((1U << self->slot_bits) - 1);
}

static void set_slot(struct level_cuckoo *self, struct cuckoo_place place, uint32_t entry)
{
    const uint64_t change = (uint64_t)(get_slot(self, place) ^ entry)
                            << place.slot * self->slot_bits;
    uint8_t *bucket = bucket_at(self, place.bucket);
    store_u64(bucket, load_u64(bucket) ^ change);
}

/* The two buckets add up to a hash of the fingerprint, which works for any number of buckets. */
static uint32_t other_of(const struct level_cuckoo *self, uint32_t bucket, uint32_t entry)
{
    const uint32_t sum =
        (uint32_t)((hash_mix(entry & self->common_mask) >> 32) * self->bucket_count >> 32);
    return sum >= bucket ? sum - bucket : sum + self->bucket_count - bucket;
}

static struct home home_of(const struct level_cuckoo *self, uint64_t digest)
{
    const uint32_t common = (uint32_t)((digest >> 16 & 0xffff) * self->common_mask >> 16) + 1;
    const uint32_t first = (uint32_t)((digest >> 32) * self->bucket_count >> 32);
    return (struct home){{first, other_of(self, first, common)},
                         ((uint32_t)digest & ~self->common_mask) | common};
}

static uint32_t entry_of(const struct level_cuckoo *self, const struct home *home, unsigned level)
{
    return self->codes[level] | (home->fingerprint & self->fingerprint_masks[level]);
}

static int search_bucket(const struct level_cuckoo *self, uint32_t bucket, uint32_t entry)
{
    for (uint32_t slot = 0; slot < SLOTS; slot++) {
        if (get_slot(self, (struct cuckoo_place){bucket, slot}) == entry)
            return (int)slot;
    }
    return CUCKOO_BUCKET_FULL;
}

static bool search(const struct level_cuckoo *self, const struct home *home, uint32_t entry,
                   struct cuckoo_place *place)
{
    for (size_t i = 0; i < ARRAY_SIZE(home->buckets); i++) {
        const int slot = search_bucket(self, home->buckets[i], entry);
        *place = (struct cuckoo_place){home->buckets[i], (uint32_t)slot};
        if (slot != CUCKOO_BUCKET_FULL)
            return true;
    }
    return false;
}

struct kicking {
    struct cuckoo_table table;
    struct level_cuckoo *self;
};

static int free_slot(struct cuckoo_table *table, uint32_t bucket)
{
    return search_bucket(((struct kicking *)table)->self, bucket, 0);
}

static uint32_t other_bucket(struct cuckoo_table *table, struct cuckoo_place place)
{
    const struct level_cuckoo *self = ((struct kicking *)table)->self;
    return other_of(self, place.bucket, get_slot(self, place));
}

static void copy(struct cuckoo_table *table, struct cuckoo_place from, struct cuckoo_place to)
{
    struct level_cuckoo *self = ((struct kicking *)table)->self;
    set_slot(self, to, get_slot(self, from));
}

static bool kick(struct level_cuckoo *self, const struct home *home, struct cuckoo_place *place)
{
    static const struct cuckoo_operations operations = {free_slot, other_bucket, copy};
    struct kicking kicking = {{SLOTS}, self};
    struct cuckoo_step steps[CUCKOO_HOME_STEPS + MAX_KICKS];
    return cuckoo_make_room(&operations, &kicking.table, home->buckets[0], home->buckets[1], steps,
                            MAX_KICKS, place);
}

static void move_entries(struct level_filter *filter, const struct merge *merge)
{
    struct level_cuckoo *self = (struct level_cuckoo *)filter;
    for (uint64_t key = merge->first_moved; key < merge->end; key++) {
        const struct home home = home_of(self, hash_block_key(key));
        struct cuckoo_place place;
        if (merge->level == 0)
            REQUIRE(search(self, &home, 0, &place) || kick(self, &home, &place));
        else
            REQUIRE(search(self, &home, entry_of(self, &home, merge->level - 1), &place));
        set_slot(self, place, entry_of(self, &home, merge->level));
    }
    filter->keys_written += merge->end - merge->first_moved;
}

static unsigned look_up(struct level_filter *filter, uint64_t digest, unsigned last)
{
    const struct level_cuckoo *self = (struct level_cuckoo *)filter;
    const struct home home = home_of(self, digest);
    unsigned levels = 0;
    for (uint32_t i = 0; i < 2 * SLOTS; i++) {
        const uint32_t entry =
            get_slot(self, (struct cuckoo_place){home.buckets[i / SLOTS], i % SLOTS});
        if (((entry ^ home.fingerprint) & self->common_mask) != 0)
            continue;
        for (unsigned level = 0; level <= last; level++)
            levels |= (unsigned)(entry == entry_of(self, &home, level)) << level;
    }
    filter->probes += 2;
    return levels;
}

static void destroy(struct level_filter *filter)
{
    free(((struct level_cuckoo *)filter)->buckets);
    free(filter);
}

struct level_filter *level_cuckoo_create(uint64_t keys, unsigned slot_bits, bool short_codes)
{
    struct level_cuckoo *self = allocate(1, sizeof *self);
    self->base =
        (struct level_filter){.merge = move_entries, .look_up = look_up, .destroy = destroy};
    self->slot_bits = slot_bits;
    self->bucket_count = (uint32_t)divide_up(keys * 100, (uint64_t)LOAD_PERCENT * SLOTS);
    self->base.bytes = (uint64_t)self->bucket_count * SLOTS * slot_bits / 8;
    self->buckets = allocate((size_t)(self->base.bytes + sizeof(uint64_t)), 1);

    /* From the largest level down, the short codes are 1, 01, 001, 0001 and 0000. */
    for (unsigned level = 0; level < LEVELS; level++) {
        const unsigned code_bits =
            short_codes ? (unsigned)min_u64(LEVELS - level, LONGEST_CODE_BITS) : PLAIN_CODE_BITS;
        self->codes[level] = (short_codes ? level > 0 : level) << (slot_bits - code_bits);
        self->fingerprint_masks[level] = (1U << (slot_bits - code_bits)) - 1;
    }
    self->common_mask = self->fingerprint_masks[0];
    return &self->base;
}
