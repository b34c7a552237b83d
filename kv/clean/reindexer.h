/* Rebuilds the index when it asks for that, while the store is in use. It reads each segment that
 * has live records, since only their keys give back the whole digests. No address changes, so
 * nothing is journaled; a checkpoint at the end makes the new shape last. */
#ifndef KV_CLEAN_REINDEXER_H
#define KV_CLEAN_REINDEXER_H

#include "kv/store.h"

/* Does one segment's worth, if there is anything to do. False if there is no more, or no memory. */
bool reindex_step(struct kv *kv);

void reindex_destroy(struct scanner *scanner);

#endif
