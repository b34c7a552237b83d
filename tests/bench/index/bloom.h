/* A textbook Bloom filter, for comparison. Its probes come from one digest, by double hashing. */
#ifndef TESTS_BENCH_INDEX_BLOOM_H
#define TESTS_BENCH_INDEX_BLOOM_H

#include <math.h>
#include <stdlib.h>

#include "tests/bench/index/bench.h"

struct bloom {
    uint64_t *words;
    uint64_t bits; /* at most 2^32 */
    unsigned probes;
};

/* Empties @bloom, which starts as all zeros, and sizes it with the best number of probes. */
static inline void bloom_reset(struct bloom *bloom, uint64_t keys, double bits_a_key)
{
    free(bloom->words);
    bloom->bits = (uint64_t)ceil((double)keys * bits_a_key);
    bloom->probes = (unsigned)lround(bits_a_key * M_LN2);
    bloom->words = allocate((size_t)(bloom->bits / 64 + 1), sizeof *bloom->words);
}

/* The @nth of the digests that can be derived from @digest; the 0th is @digest. */
static inline uint64_t derived_digest(uint64_t digest, unsigned nth)
{
    return digest + nth * (digest << 32 | digest >> 32);
}

static inline uint64_t bloom_bit(const struct bloom *bloom, uint64_t digest, unsigned probe)
{
    return (derived_digest(digest, probe) >> 32) * bloom->bits >> 32;
}

static inline void bloom_add(struct bloom *bloom, uint64_t digest)
{
    for (unsigned probe = 0; probe < bloom->probes; probe++) {
        const uint64_t bit = bloom_bit(bloom, digest, probe);
        bloom->words[bit / 64] |= (uint64_t)1 << bit % 64;
    }
}

/* Stops at the first clear bit, and adds the bits that it read to @probes. */
static inline bool bloom_may_hold(const struct bloom *bloom, uint64_t digest, uint64_t *probes)
{
    for (unsigned probe = 0; probe < bloom->probes; probe++) {
        const uint64_t bit = bloom_bit(bloom, digest, probe);
        ++*probes;
        if (!(bloom->words[bit / 64] >> bit % 64 & 1))
            return false;
    }
    return true;
}

#endif
