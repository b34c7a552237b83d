/* What the parts of the index benchmark share. Each prints Markdown, and aborts if a filter ever
 * misses a key that it holds. */
#ifndef TESTS_BENCH_INDEX_BENCH_H
#define TESTS_BENCH_INDEX_BENCH_H

#include <stdio.h>

#include "base/hash.h"
#include "index/index.h"
#include "tests/support/require.h"

enum {
    GIB_STORE_VALUE_BITS = 35,
    PART_SLOTS = INDEX_BUCKET_SLOTS << INDEX_MAX_BUCKET_BITS,
};

/* Keys are numbered from 0. Those from here up are never stored. */
#define FIRST_ABSENT_KEY ((uint64_t)1 << 40)

/* Counts of keys and lookups are multiplied by 2^@scale. */
void bench_filter(int scale);
void bench_growth(int scale);
void bench_levels(int scale);
void bench_sharing(int scale);

static inline uint64_t scaled(uint64_t count, int scale)
{
    return max_u64(scale >= 0 ? count << scale : count >> -scale, 1);
}

/* Stands in for the digest of key @number where hashing is not what is measured. */
static inline uint64_t digest_of(uint64_t number)
{
    return hash_mix(number + 1);
}

/* The @nth of a series of numbers below @limit, which is at most 2^32, in no order. */
static inline uint64_t scattered(uint64_t nth, uint64_t limit)
{
    return ((nth * 0x9e3779b97f4a7c15U) >> 32) * limit >> 32;
}

static inline double ratio(uint64_t part, uint64_t whole)
{
    return (double)part / (double)whole;
}

/* The CPU time of this thread, which leaves out the time that other processes take. */
uint64_t cpu_ns(void);

/* Zeroed. These abort if memory runs out. */
void *allocate(size_t count, size_t size);
struct index *new_index(unsigned value_bits, unsigned bucket_bits);
/* An index that will have @fingerprint_bits once it has split into 2^@depth parts. */
struct index *new_index_ending_at(unsigned fingerprint_bits, unsigned depth, unsigned bucket_bits);

struct index_stats stats_of(const struct index *index);

/* @columns is the header row, as in "a | b". */
void begin_table(const char *title, const char *columns);

#endif
