/* Ways to tell which level of an LSM tree may hold a key. Level 0 is the smallest and newest. */
#ifndef TESTS_BENCH_INDEX_LEVEL_FILTER_H
#define TESTS_BENCH_INDEX_LEVEL_FILTER_H

#include "tests/bench/index/bench.h"

enum {
    LEVELS = 5,
    SIZE_RATIO = 10,
    BITS_A_KEY = 10,
};

/* The keys numbered @first to @end - 1 now make up @level. Those from @first_moved on have just
 * come from the level before, or are new if @level is 0. */
struct merge {
    unsigned level;
    uint64_t first;
    uint64_t first_moved;
    uint64_t end;
};

struct level_filter {
    void (*merge)(struct level_filter *filter, const struct merge *merge);
    /* A bit for each level up to @last that may hold the key. */
    unsigned (*look_up)(struct level_filter *filter, uint64_t digest, unsigned last);
    void (*destroy)(struct level_filter *filter);
    uint64_t bytes;
    uint64_t keys_written;
    uint64_t probes; /* bits or buckets that lookups read */
};

/* Keys are those of a filesystem's blocks: an inode number and a block number. */
static inline uint64_t hash_block_key(uint64_t number)
{
    uint8_t key[16];
    put_u64(put_u64(key, number / 100), number % 100);
    return hash_key((struct slice){key, sizeof key}, 0);
}

/* A Bloom filter for each level, with BITS_A_KEY in each or, as in Monkey, on average. */
struct level_filter *level_blooms_create(bool monkey);
/* One cuckoo filter of (level, fingerprint) for @keys keys, with slots of up to 16 bits, an even
 * number. Levels take three bits, or with @short_codes the fewer the larger they are. */
struct level_filter *level_cuckoo_create(uint64_t keys, unsigned slot_bits, bool short_codes);
/* The store's own index, with the level as its value. */
struct level_filter *level_index_create(void);

#endif
