/* When a checkpoint is due: in proportion to what was logged, never by the clock. It takes numbers
 * and returns decisions. */
#ifndef KV_CHECKPOINT_SCHEDULE_H
#define KV_CHECKPOINT_SCHEDULE_H

#include "kv/log/log.h"
#include "kv/map/allocator.h"

enum checkpoint_occasion {
    CHECKPOINT_RUNNING,  /* keep recovery short */
    CHECKPOINT_CLEANING, /* also when the journal's garbage costs the cleaner more */
    CHECKPOINT_CLOSING,  /* keep the next open shorter still */
};

struct replay_limit {
    uint64_t changes;
    uint64_t journal_bytes;
};

/* A checkpoint of @keys keys, which takes @cost bytes to write, is due at either of these. */
struct replay_limit checkpoint_replay_limit(enum checkpoint_occasion occasion, uint64_t keys,
                                            uint64_t cost);

bool checkpoint_is_due(enum checkpoint_occasion occasion, const struct backlog *backlog,
                       const struct map_usage *usage, uint32_t segment_size);

#endif
