/* Reads a checkpoint, trusting none of it. The accounts are not stored: they are counted from the
 * index, so the two cannot disagree. */
#ifndef KV_RECOVERY_CHECKPOINT_LOAD_H
#define KV_RECOVERY_CHECKPOINT_LOAD_H

#include "kv/recovery/state.h"

/* Fills a state fresh from state_create() with the index, the segment table and the journal's
 * position. Returns 0, -EBADMSG, -EIO or -ENOMEM. */
int checkpoint_load(struct store_state *state);

#endif
