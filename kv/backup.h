/* Finds the backup superblock a segment of its own. */
#ifndef KV_BACKUP_H
#define KV_BACKUP_H

#include "kv/store.h"

/* Gives one to a store that has none and can spare a segment, or that has outgrown its own. @next
 * is the superblock about to be written; no segment may be taken until it is. Needs log.lock. */
void backup_place(struct kv *kv, struct superblock *next);

#endif
