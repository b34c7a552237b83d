/* A small seeded generator, so that any run can be repeated from its seed. */
#ifndef TESTS_SUPPORT_RNG_H
#define TESTS_SUPPORT_RNG_H

#include "base/hash.h"

/* Start it with any seed: `struct rng rng = {seed};`. One thread at a time. */
struct rng {
    uint64_t state;
};

static inline uint64_t rng_next(struct rng *rng)
{
    rng->state += 0x9e3779b97f4a7c15U;
    return hash_mix(rng->state);
}

/* From 0 to @limit - 1. */
static inline uint64_t rng_below(struct rng *rng, uint64_t limit)
{
    return rng_next(rng) % limit;
}

/* From @low to @high, both included. */
static inline uint64_t rng_between(struct rng *rng, uint64_t low, uint64_t high)
{
    return low + rng_below(rng, high - low + 1);
}

static inline bool rng_percent(struct rng *rng, unsigned percent)
{
    return rng_below(rng, 100) < percent;
}

/* Bytes that do not compress. */
static inline void rng_fill(struct rng *rng, uint8_t *bytes, size_t size)
{
    size_t done = 0;
    for (; size - done >= sizeof(uint64_t); done += sizeof(uint64_t))
        store_u64(bytes + done, rng_next(rng));
    for (uint64_t last = rng_next(rng); done < size; last >>= 8)
        bytes[done++] = (uint8_t)last;
}

#endif
