/* Lays a commit out in segments and writes it. Everything here needs log.lock.
 *
 * A large commit is a run of records in each head that it touches, then its commit record in the
 * journal. A small one is a single write to the journal: the commit record, then its records.
 * Every write starts on a sector of its own, so none touches durable bytes (invariant 3). */
#ifndef KV_LOG_APPEND_H
#define KV_LOG_APPEND_H

#include "kv/log/log.h"

struct append_plan {
    uint32_t segments; /* that it takes off the free list */
    uint64_t inserts;
    uint64_t bytes; /* of its records */
    uint64_t head_bytes[GC_MAX_HEADS];
    uint32_t head_records[GC_MAX_HEADS];
    bool is_small;
    bool moves_journal; /* to its next segment */
};

size_t append_stage_size(const struct geometry *geometry);

struct append_plan append_plan(const struct kv *kv, const struct commit *commit);

/* Sets each change's new address and adds it to its segment's accounts. Returns 0 or -EIO. */
int append_commit(struct kv *kv, struct commit *commit, const struct append_plan *plan);

#endif
