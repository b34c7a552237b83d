/* Which keys hold a file, found from its inode in a filesystem that may be in use. */
#ifndef FS_CHECK_KEY_WALK_H
#define FS_CHECK_KEY_WALK_H

#include "fs/fs.h"
#include "fs/ondisk/layout.h"

/* Embed it to give the functions more state. A result other than 0 ends the walk. */
struct key_visitor {
    /* The store may lack @key: not every set node is stored, and writers are not held up. */
    int (*key)(struct key_visitor *visitor, struct key key);
    /* For each entry of a directory, after its two keys. May be NULL. */
    int (*entry)(struct key_visitor *visitor, const struct entry *entry);
};

/* Offers the inode's key, then those of its blocks or entries in order, then those of its xattrs.
 * Returns the visitor's result, -ESTALE, or -EIO if damage hid some of them. */
int key_walk(struct fs *fs, uint64_t ino, struct key_visitor *visitor);

/* All that the inode's own key holds. Returns -ESTALE if it is gone. */
int fs_get_inode(struct fs *fs, uint64_t ino, struct inode *inode);

#endif
