/* Slows writers evenly when commits lag, so that they do not run at full speed until the write
 * buffer is full and then stand still. It takes numbers and returns sleeps. */
#ifndef KV_WRITE_PACING_H
#define KV_WRITE_PACING_H

#include <stdatomic.h>

#include "base/bytes.h"

/* All zeros is a fresh one. */
struct pacing {
    _Atomic uint64_t ns_per_kib; /* how slowly commits go while they wait for the cleaner */
    uint64_t debt_ns;            /* the writers', too little yet to sleep on */
};

/* A batch that was accepted while the other buffer is being committed. */
struct paced_batch {
    size_t bytes;
    double fill_before; /* of the active buffer, from 0 to 1 */
    double fill_after;
    uint64_t commit_age_ns;
};

/* For a commit of a good part of a buffer. @waited_ns is 0 unless it had to make room. */
void pacing_note_commit(struct pacing *pacing, size_t bytes, uint64_t waited_ns);

/* How long the writer of @batch should sleep. One call at a time. */
uint64_t pacing_sleep_ns(struct pacing *pacing, const struct paced_batch *batch);

#endif
