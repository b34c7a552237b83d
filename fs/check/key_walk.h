/* Which keys hold a file, found from its inode in a filesystem that may be in use. */
#ifndef FS_SURVEY_H
#define FS_SURVEY_H

#include "fs/ondisk/layout.h"

/* Embed it to give the functions more state. A result other than 0 ends the survey. */
struct surveyor {
    /* The store may lack @key: not every set node is stored, and writers are not held up. */
    int (*key)(struct surveyor *surveyor, struct key key);
    /* For each entry of a directory, after its two keys. May be NULL. */
    int (*entry)(struct surveyor *surveyor, const struct entry *entry);
};

/* Offers the inode's key, then those of its blocks or entries in order, then those of its xattrs.
 * Returns the surveyor's result, -ESTALE, or -EIO if damage hid some of them. */
int survey_inode(struct fs *fs, uint64_t ino, struct surveyor *surveyor);

#endif
