/* A session is the time in which an open store writes. It begins with the first commit, not with
 * kv_open(), so a store that is only looked at stays untouched.
 *
 * Beginning one flushes whatever recovery found and puts a new epoch in the superblock. Commits
 * and segment generations carry the epoch, so nothing that an earlier session left half written
 * can pass for this one's (invariant 6). */
#ifndef KV_CHECKPOINT_EPOCH_H
#define KV_CHECKPOINT_EPOCH_H

#include "kv/store.h"

/* Does nothing if one is under way. */
int session_begin(struct kv *kv);

/* Leaves the device cleanly closed. The write buffer is empty, and no batch can arrive. */
int session_end(struct kv *kv);

/* Flushes, then stores @next as the superblock, saying that every commit so far is durable.
 * Needs checkpoints.lock. Returns 0 or -EIO. */
int session_write_superblock(struct kv *kv, struct superblock next);

/* Makes every commit so far durable and confirmed, so that draining segments can be freed. */
int session_vouch(struct kv *kv);

static inline uint64_t session_first_generation(uint32_t epoch)
{
    return (uint64_t)epoch << 32;
}

/* Whether an epoch so far can have issued @generation. */
static inline bool session_issued(const struct superblock *superblock, uint64_t generation)
{
    return generation >= session_first_generation(1) && generation >> 32 <= superblock->epoch;
}

#endif
