/* The emberfs mounts that this process can see, read without touching any of them. */
#ifndef FS_FUSE_MOUNT_MOUNT_TABLE_H
#define FS_FUSE_MOUNT_MOUNT_TABLE_H

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

struct mount_entry {
    char directory[PATH_MAX];
    char source[PATH_MAX];
    char options[256]; /* the kernel's, in the form that -o takes */
    dev_t device;      /* st_dev of its files */
    bool is_block;     /* fuseblk: umount(2) waits for the daemon */
};

/* Each returns 0, -ENOENT if there is no such mount, or another negative errno. */

/* Where the image or block device at @path is mounted, directly or through a loop device. */
int mount_table_find_image(const char *path, struct mount_entry *entry);
/* The mount on top at @directory, if it is emberfs. Its daemon may be dead. */
int mount_table_find_directory(const char *directory, struct mount_entry *entry);
/* The same for a canonical path, which is not looked up. A daemon must use this one: even a lookup
 * can send it a request, as it does under an audit rule. */
int mount_table_find_canonical(const char *directory, struct mount_entry *entry);
/* Where the files of @device are now: a mount can be moved. */
int mount_table_find_device(dev_t device, struct mount_entry *entry);
/* Goes through one mount of each filesystem. @entry starts as zeros. */
int mount_table_find_next(struct mount_entry *entry);

/* A directory of the filesystem that @path stands for: itself if it is one, and else where that
 * image or device is mounted, which @entry then holds. NULL if it is neither. */
const char *mount_table_directory_for(const char *path, struct mount_entry *entry);

#endif
