/* The bounds that the format sets on files. */
#ifndef FS_ONDISK_LIMITS_H
#define FS_ONDISK_LIMITS_H

#include "base/bytes.h"

#include <time.h>

enum {
    FS_ROOT_INO = 1,
    FS_DEFAULT_BLOCK_SIZE = 4096,
    FS_MIN_BLOCK_SIZE = 4096,
    FS_MAX_BLOCK_SIZE = 128 * 1024,
    FS_MAX_NAME_SIZE = 255, /* of files and of xattrs, without the terminator */
    FS_MAX_SYMLINK_SIZE = 4095,
    FS_MAX_XATTR_SIZE = 64 * 1024, /* with large segments; fs_limits has this store's limit */
};

#define FS_MAX_FILE_SIZE ((uint64_t)INT64_MAX)
#define FS_MAX_LINKS ((uint32_t)INT32_MAX)
/* Seconds from 1901 to 2446. Times outside are clamped. */
#define FS_MIN_TIME ((int64_t)INT32_MIN)
#define FS_MAX_TIME (FS_MIN_TIME + ((int64_t)1 << 34) - 1)
/* Where time_t has 32 bits, a later time is kept, but is shown as this one. */
#define FS_MAX_SHOWN_TIME ((time_t)(sizeof(time_t) < sizeof(int64_t) ? INT32_MAX : FS_MAX_TIME))

/* Fixed while the filesystem is open. */
struct fs_limits {
    uint32_t block_size;
    size_t write_size; /* the largest write, at any offset, that is sure to be one batch */
    size_t xattr_size; /* of one value, and of one inode's list of names */
};

static inline bool fs_block_size_is_valid(uint64_t size)
{
    return is_power_of_two(size) && size >= FS_MIN_BLOCK_SIZE && size <= FS_MAX_BLOCK_SIZE;
}

#endif
