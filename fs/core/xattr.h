/* What other operations do to extended attributes. Each value is a key, and one more key lists an
 * inode's names. Flags in the inode answer the kernel's commonest questions without a read. */
#ifndef FS_CORE_XATTR_H
#define FS_CORE_XATTR_H

#include "fs/core/txn.h"

/* The inode flag that says whether @name is set, or 0 if it has none. */
uint16_t xattr_flag(struct slice name);

/* Reads the list of names of an inode with INODE_HAS_XATTRS into @buffer, which has room for
 * fs_limits.xattr_size bytes. */
int xattr_read_names(struct fs *fs, uint64_t ino, uint8_t *buffer, struct slice *names);

/* Gives a new inode its ACLs from @dir, and narrows its mode by them, or else by @umask. */
int xattr_inherit(struct txn *txn, const struct inode *dir, struct inode *inode, uint32_t umask);
/* Brings the access ACL into line with a changed mode. */
int xattr_follow_mode(struct txn *txn, const struct inode *inode);
/* Removes security.capability, if it is set. */
int xattr_drop_capability(struct txn *txn, struct inode *inode);
/* Deletes as many as the batch has room for. INODE_HAS_XATTRS goes with the last. */
int xattrs_delete_some(struct txn *txn, struct inode *inode);

#endif
