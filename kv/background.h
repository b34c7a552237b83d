/* Work that no caller has to wait for: committing a half-full buffer, cleaning ahead, checkpoints
 * and the commit timer. Before kv_start_threads(), what cannot be put off is done on the spot. */
#ifndef KV_BACKGROUND_H
#define KV_BACKGROUND_H

#include "kv/store.h"

void background_stop(struct kv *kv);

/* Keeps the timer ticking. */
void background_note_activity(struct kv *kv);

/* Call these with no lock below cleaner.lock. */
void background_after_commit(struct kv *kv);
void background_after_cleaning(struct kv *kv);

#endif
