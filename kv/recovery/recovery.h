/* Brings a store back: loads the checkpoint, then replays the journal up to its torn tail.
 *
 * A commit that a later commit or the superblock calls durable is applied unseen; if its records
 * are bad, that is damage, and their keys will give -EIO. The commits after the last such one may
 * have been cut anywhere, so their records are verified, and the first that is not whole ends the
 * log (invariants 2 and 10). */
#ifndef KV_RECOVERY_RECOVERY_H
#define KV_RECOVERY_RECOVERY_H

#include "kv/store.h"

/* For a store fresh from store_create(). Writes nothing. Fails like kv_open(). */
int recover(struct kv *kv, struct error *error);

/* The last step: from the index and the accounts, finds the free segments and the used space. */
void recovery_settle_space(struct kv *kv);

#endif
