/* Brings a store back: loads the checkpoint, then replays the journal up to its torn tail.
 *
 * A commit that a later commit or the superblock calls durable is applied unseen; if its records
 * are bad, that is damage, and their keys will give -EIO. The commits after the last such one may
 * have been cut anywhere, so their records are verified, and the first that is not whole ends the
 * log (invariants 2 and 10). */
#ifndef KV_RECOVERY_RECOVERY_H
#define KV_RECOVERY_RECOVERY_H

#include "kv/recovery/state.h"

/* For a state fresh from state_create(). Writes nothing. Fails like kv_open(). */
int recover(struct store_state *state, struct error *error);

#endif
