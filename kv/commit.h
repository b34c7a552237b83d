/* Turns the write buffer into a commit: kv_commit() and kv_sync(). */
#ifndef KV_COMMIT_H
#define KV_COMMIT_H

#include "kv/store.h"

/* Whether the active buffer is half full, which leaves writers the other half to go on with until
 * the committer gets to it. Needs writer_lock. */
static inline bool commit_is_due(const struct kv *kv)
{
    return 2 * kv->active->used >= kv->active->size ||
           2 * kv->active->keys >= kv->geometry.limits.batch_ops;
}

#endif
