/* How extended attributes are kept. Each value is a key, and one more key lists an
 * inode's names. Flags in the inode answer the kernel's commonest questions without a read. */
#ifndef FS_CORE_XATTR_H
#define FS_CORE_XATTR_H

#include "fs/core/caller.h"
#include "fs/core/txn.h"

/* Reads the list of names of an inode with INODE_HAS_XATTRS into @buffer, which has room for
 * fs_limits.xattr_size bytes. */
int xattr_read_names(const struct fs_store *store, uint64_t ino, uint8_t *buffer,
                     struct slice *names);

/* fs_setxattr() and fs_removexattr(), with arguments that have been checked. */
int xattr_set(struct txn *txn, const struct fs_caller *caller, uint64_t ino, struct slice name,
              struct slice value, int flags);
int xattr_remove(struct txn *txn, uint64_t ino, struct slice name);

/* Gives a new inode its ACLs from @dir, and narrows its mode by them, or else by @umask. */
int xattr_inherit(struct txn *txn, const struct inode *dir, struct inode *inode, uint32_t umask);
/* Brings the access ACL into line with a changed mode. */
int xattr_follow_mode(struct txn *txn, const struct inode *inode);
/* Removes security.capability, if it is set. */
int xattr_drop_capability(struct txn *txn, struct inode *inode);
/* Deletes as many as the batch has room for. INODE_HAS_XATTRS goes with the last. */
int xattrs_delete_some(struct txn *txn, struct inode *inode);

#endif
