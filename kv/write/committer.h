/* Turns the write buffer into a commit: kv_commit() and kv_sync(). */
#ifndef KV_WRITE_COMMITTER_H
#define KV_WRITE_COMMITTER_H

#include "kv/store.h"

/* How full the active buffer is, from 0 to 1: of bytes or of keys, whichever will run out first.
 * Needs writer_lock. */
static inline double commit_buffer_fill(const struct kv *kv)
{
    const double bytes = (double)kv->active->used / (double)kv->active->size;
    const double keys = (double)kv->active->keys / (double)kv->geometry.limits.batch_ops;
    return bytes > keys ? bytes : keys;
}

/* Whether the active buffer is half full, which leaves writers the other half to go on with until
 * the committer gets to it. Needs writer_lock. */
static inline bool commit_is_due(const struct kv *kv)
{
    return commit_buffer_fill(kv) >= 0.5;
}

#endif
