/* One round of cleaning: choose victims, read them, and commit copies of their live records.
 *
 * A copy is committed only if, under log.lock, the index still points at the original. So it can
 * never replace a newer put or undo a delete (invariant 7). */
#ifndef KV_CLEAN_ROUND_H
#define KV_CLEAN_ROUND_H

#include "kv/store.h"

/* Leaves its victims draining. With @emptiest_only, cleans the one segment that gains the most,
 * whatever the policy says. Needs cleaner.lock. Returns 0, -EIO, -ENOMEM, -ENOSPC, or -ENOENT if
 * no segment is worth cleaning. */
int cleaner_round_run(struct kv *kv, bool emptiest_only);

void cleaner_round_destroy(struct cleaner_round *round);

#endif
