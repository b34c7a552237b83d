/* Getting at inodes, and the rules about attributes that several operations share. */
#ifndef FS_CORE_INODE_H
#define FS_CORE_INODE_H

#include "fs/ondisk/sparse.h"
#include "fs/state.h"

/* The present attributes of @ino. Returns -ESTALE if it is gone. */
int inode_get(struct fs *fs, uint64_t ino, struct inode *inode);
/* The same, and keeps the inode alive until inode_unpin(). */
int inode_pin(struct fs *fs, uint64_t ino, struct node **node, struct inode *inode);
/* With @keep, the pin becomes a reference. Otherwise this may delete the inode, so the writer lock
 * must not be held. */
void inode_unpin(struct fs *fs, struct node *node, bool keep);

void inode_to_stat(const struct fs *fs, const struct inode *inode, struct stat *out);
/* Its blocks or positions, for reading. */
struct sparse inode_members(const struct fs *fs, struct inode *inode);
/* Returns -EIO if @inode claims more members than the store has keys. Walks that stop at the
 * member count call this first, so that no image can make them endless. */
int inode_check_member_count(struct fs *fs, const struct inode *inode);

/* Notes that @inode was read, if the mount's rule asks for that and no writer is in the way. */
void inode_accessed(struct fs *fs, const struct inode *inode);

/* Whether @caller may leave a setgid bit on a file of group @gid. */
bool caller_keeps_setgid(const struct fs_caller *caller, uint32_t gid);
void inode_kill_privileges(struct inode *inode, const struct fs_caller *caller);

#endif
