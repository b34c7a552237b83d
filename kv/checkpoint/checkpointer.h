/* Checkpoints: the index and the segment table as of one commit. Recovery replays the journal from
 * there, and the journal before it is left to the cleaner. Operations go on while one is written.
 */
#ifndef KV_CHECKPOINT_CHECKPOINTER_H
#define KV_CHECKPOINT_CHECKPOINTER_H

#include "kv/store.h"

enum {
    CHECKPOINT_HEADER_SIZE = 52,
    CHECKPOINT_SEGMENT_SIZE = 25,
};

/* Checkpoints are written in proportion to what was logged, never by the clock. */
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

/* These two need log.lock. */
bool checkpoint_is_due(const struct kv *kv, enum checkpoint_occasion occasion);
/* Segments to keep free so that a checkpoint can always be written, now and after it, once
 * @more_keys have been added. */
uint32_t checkpoint_reserve(const struct kv *kv, uint64_t more_keys);

/* These return 0, -EIO, -ENOMEM or -ENOSPC; after the last two the store goes on as before.
 * The first two do nothing outside an epoch. The third needs checkpoints.lock. */
int checkpoint_write(struct kv *kv);
int checkpoint_write_if_due(struct kv *kv, enum checkpoint_occasion occasion);
int checkpoint_write_locked(struct kv *kv);

/* Fills a store fresh from store_create() with the index, the segment table and the journal's
 * position. Returns 0, -EBADMSG, -EIO or -ENOMEM. */
int checkpoint_load(struct kv *kv);

#endif
