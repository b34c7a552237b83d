/* The rules about an inode's attributes that several operations share. */
#ifndef FS_CORE_INODE_H
#define FS_CORE_INODE_H

#include "fs/core/caller.h"
#include "fs/core/store.h"
#include "fs/ondisk/sparse.h"

void inode_to_stat(const struct fs_store *store, const struct inode *inode, struct stat *out);
/* Its blocks or positions, for reading. */
struct sparse inode_members(const struct fs_store *store, struct inode *inode);
/* Returns -EIO if @inode claims more members than the store has keys. Walks that stop at the
 * member count call this first, so that no image can make them endless. */
int inode_check_member_count(const struct fs_store *store, const struct inode *inode);

/* Clears setuid, and setgid if the group may execute or @caller is not in it. */
void inode_kill_privileges(struct inode *inode, const struct fs_caller *caller);

#endif
