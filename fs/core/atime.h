/* When a read updates a file's access time. */
#ifndef FS_CORE_ATIME_H
#define FS_CORE_ATIME_H

enum fs_atime {
    FS_RELATIME,
    FS_NOATIME,
    FS_STRICTATIME,
};

#endif
