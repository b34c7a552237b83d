/* fusermount3, which mounts and unmounts for users without root. libfuse can run it too, but
 * prints its complaints where a daemon cannot pass them on. */
#ifndef FS_FUSE_MOUNT_FUSERMOUNT_H
#define FS_FUSE_MOUNT_FUSERMOUNT_H

#include "fs/fuse/mount/options.h"

/* Returns the descriptor that requests come from, or a negative errno. */
int fusermount_mount(const char *source, const char *directory, const struct mount_options *options,
                     struct error *error);

int fusermount_unmount(const char *directory, bool lazy, struct error *error);

#endif
