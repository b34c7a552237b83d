/* The life of the process that serves a mount. */
#ifndef FS_FUSE_DAEMON_H
#define FS_FUSE_DAEMON_H

#include "fs/fuse/mount/options.h"

struct daemon_config {
    const char *source; /* an image or a block device */
    const char *directory;
    struct mount_options options;
};

/* Both return 0 or a negative errno, and neither leaves a mount behind on failure. @error is about
 * config->source. On SIGTERM, SIGINT or SIGHUP a daemon syncs, detaches its mount, and ends when
 * the last open file is closed; on a second signal it ends at once, still losing nothing that it
 * was given. */

/* Mounts, and serves in this process until unmounted. Logs to standard error. */
int daemon_run(const struct daemon_config *config, struct error *error);

/* Returns once a new process, which logs to syslog, is serving the mount. If that mount promises
 * less than it should, @error says why although the result is 0; otherwise its text is empty. */
int daemon_spawn(const struct daemon_config *config, struct error *error);

#endif
