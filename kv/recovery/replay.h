/* Applies one commit's list of changes, read from the journal, to the index and the segment table.
 * Only while the store is being opened. Both return 0, -EBADMSG or -ENOMEM. */
#ifndef KV_RECOVERY_REPLAY_H
#define KV_RECOVERY_REPLAY_H

#include "kv/recovery/state.h"

int replay_changes(struct store_state *state, struct slice list);

/* Moves the journal to @position, which is just after a commit. */
int replay_position(struct store_state *state, const struct journal_position *position);

/* Whether @run lies within a segment of this store. */
bool replay_run_is_in_bounds(const struct store_state *state, const struct run *run);

#endif
