/* Which system calls wait for the daemon. It learns that as it mounts, and requests ask. */
#ifndef FS_FUSE_SERVER_BARRIERS_H
#define FS_FUSE_SERVER_BARRIERS_H

#include <stdatomic.h>
#include <stdbool.h>

#include "fs/stats/stats_json.h"

struct barriers {
    _Atomic bool sync_waits;
    _Atomic bool syncfs_waits;
    _Atomic bool umount_waits;
};

static inline struct stats_barriers barriers_for_stats(const struct barriers *barriers)
{
    return (struct stats_barriers){barriers->sync_waits, barriers->syncfs_waits,
                                   barriers->umount_waits};
}

#endif
