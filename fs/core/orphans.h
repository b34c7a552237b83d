/* Deletions that outlast one batch. An inode is in the volume's orphan set from the batch that
 * takes its last name, or starts a long truncation, until the batch that finishes the job. So
 * whatever a crash interrupts is found, and finished, at the next writable open. */
#ifndef FS_CORE_ORPHANS_H
#define FS_CORE_ORPHANS_H

#include "fs/core/txn.h"

struct orphans;

int orphan_add(struct txn *txn, const struct inode *inode);
int orphan_remove(struct txn *txn, const struct inode *inode);

/* The arguments must outlive it. Returns 0 or -ENOMEM. */
int orphans_create(struct logger *logger, struct inode_cache *inodes, struct fs_writer *writer,
                   struct orphans **out);
/* Accepts NULL. */
void orphans_destroy(struct orphans *orphans);

/* These three take the writer lock themselves. */

/* Deletes an inode that the cache handed over, and unpins it. Accepts NULL. What cannot be deleted
 * is logged and stays an orphan. */
void orphans_delete(struct orphans *orphans, struct cached_inode *dying);
/* Deletes the blocks that a truncation left past the end of @ino. */
int orphans_trim(struct orphans *orphans, uint64_t ino);
/* Does both for every orphan that nobody refers to. Damaged ones are left for fsck. */
int orphans_finish(struct orphans *orphans);

/* Waits for the deletions that are under way, so that their space is free. */
void orphans_wait(struct orphans *orphans);
/* How many deletions have ever started, and how many have finished. */
uint64_t orphans_started(const struct orphans *orphans);
uint64_t orphans_finished(const struct orphans *orphans);

#endif
