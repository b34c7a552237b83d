/* Rebuilds the index when it asks for that, while the store is in use. It reads each segment that
 * has live records, since only their keys give back the whole digests. No address changes, so
 * nothing is journaled; a checkpoint at the end makes the new shape last. Thread-safe. */
#ifndef KV_CLEAN_REINDEXER_H
#define KV_CLEAN_REINDEXER_H

#include "kv/checkpoint/checkpointer.h"
#include "kv/read/segment_scan.h"

struct reindexer;

/* Returns 0 or -ENOMEM. */
int reindexer_create(const struct scan_parts *scan, struct checkpointer *checkpointer,
                     struct reindexer **out);
void reindexer_destroy(struct reindexer *reindexer);

/* Does one segment's worth, if there is anything to do. False if there is no more, or no memory. */
bool reindexer_step(struct reindexer *reindexer);

#endif
