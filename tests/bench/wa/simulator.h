/* A log that keeps accounts and no bytes, under the real policy of gc/. It tries out a change to
 * the policy in a second. It has record headers and a reserve, but no journal or checkpoints. */
#ifndef TESTS_BENCH_WA_SIMULATOR_H
#define TESTS_BENCH_WA_SIMULATOR_H

#include "gc/policy.h"
#include "tests/bench/wa/workload.h"

enum {
    SIMULATED_RECORD_OVERHEAD = 32, /* a header and a key */
};

struct simulator_options {
    enum gc_kind gc;
    unsigned max_heads;
    uint32_t segment_size;
    uint32_t segment_count;
    uint32_t reserve; /* segments that the cleaner keeps free; more than @max_heads */
};

/* The target takes new keys in order, and its puts give -ENOSPC if the cleaner gains nothing. */
int simulator_create(const struct simulator_options *options, struct workload_target **out);

#endif
