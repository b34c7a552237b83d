/* The real store, on a device in RAM, as the target of a workload. It starts no threads, so a run
 * gives the same figures every time. Device bytes are the device's own count. */
#ifndef TESTS_BENCH_WA_STORE_TARGET_H
#define TESTS_BENCH_WA_STORE_TARGET_H

#include "gc/policy.h"
#include "tests/bench/wa/workload.h"

int store_target_create(enum gc_kind gc, uint64_t size, struct workload_target **out);

#endif
