/* All that a mount serves from: the volume, its store and its files. */
#ifndef FS_FUSE_SERVER_SERVER_H
#define FS_FUSE_SERVER_SERVER_H

#include <stdatomic.h>

#include "fs/fuse/mount/options.h"
#include "fs/fuse/server/stats_file.h"
#include "fs/fuse/threads/syncer.h"
#include "fs/stats/activity.h"
#include "kv/device/file_device.h"

struct server {
    struct file_device *file;
    struct file_reader *reader; /* of a block device, or NULL */
    struct kv *kv;
    struct fs *fs;
    struct syncer *syncer;
    struct activity *activity;
    struct logger *logger;
    struct stats_file stats_file;
    _Atomic bool sync_names; /* mounted with sync or dirsync */
    _Atomic bool strict_atime;
    /* Whether these calls wait for us. */
    _Atomic bool sync_waits;
    _Atomic bool syncfs_waits;
    _Atomic bool umount_waits;

    pthread_mutex_t admin; /* one remount or grow at a time; guards what follows */
    struct mount_options options;
};

struct stats_barriers server_barriers(const struct server *server);

/* Each returns 0 or a negative errno. */

/* Opens the volume at @path and recovers it. @logger must outlive the server. */
int server_open(struct server *server, const char *path, const struct mount_options *options,
                struct logger *logger, struct error *error);
/* Makes everything durable and unlocks the volume, as far as errors allow. */
int server_close(struct server *server);

int server_remount(struct server *server, const char *options, struct error *error);
int server_grow(struct server *server, uint64_t size, struct error *error);

#endif
