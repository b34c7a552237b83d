/* The parts of an open filesystem, for the functions of fs.h. A part is given only the parts before
 * it, and keeps its lock to itself. The writer lock may be held while any one other is taken. */
#ifndef FS_STATE_H
#define FS_STATE_H

#include "fs/core/atime.h"
#include "fs/core/orphans.h"

#include <stdatomic.h>

struct fs {
    struct fs_store store;
    struct inode_cache *inodes;
    struct fs_writer *writer;
    struct orphans *orphans;
    _Atomic(enum fs_atime) atime;
};

#endif
