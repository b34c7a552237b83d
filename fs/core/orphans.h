/* Deletions that outlast one batch. An inode is in the volume's orphan set from the batch that
 * takes its last name, or starts a long truncation, until the batch that finishes the job. So
 * whatever a crash interrupts is found, and finished, at the next writable open. */
#ifndef FS_CORE_ORPHANS_H
#define FS_CORE_ORPHANS_H

#include "fs/core/txn.h"

int orphan_add(struct txn *txn, const struct inode *inode);
int orphan_remove(struct txn *txn, const struct inode *inode);

/* The rest take the writer lock themselves. */

/* Deletes the inode of a node that the table handed over, and unpins it. What cannot be deleted is
 * logged and stays an orphan. */
void orphan_delete(struct fs *fs, struct node *dying);
/* Deletes the blocks that a truncation left past the end of @ino. */
int orphan_trim(struct fs *fs, uint64_t ino);
/* Does both for every orphan that nobody refers to. Damaged ones are left for fsck. */
int orphans_finish(struct fs *fs);

/* Waits for the deletions that are under way, so that their space is free. */
void orphans_wait(struct fs *fs);

#endif
