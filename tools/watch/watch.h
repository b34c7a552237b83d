/* Watching a mount over time. It is opened anew for each poll, so a watcher does not keep it from
 * being unmounted. Functions return 0 or a negative errno, with the cause in the watch's @error. */
#ifndef TOOLS_WATCH_WATCH_H
#define TOOLS_WATCH_WATCH_H

#include "fs/fuse/protocol/control.h"
#include "tools/watch/span.h"
#include "tools/watch/writers.h"

/* What a poll takes in besides the stats. */
enum watch_parts {
    WATCH_STATS = 0,
    WATCH_SYNC = 1 << 0, /* commits first, so that all that was written has been counted */
    WATCH_SEGMENTS = 1 << 1,
    WATCH_WRITERS = 1 << 2,
};

/* Starts as all zeros but for @directory. The rest is as of the latest poll. */
struct watch {
    const char *directory;
    struct control_hello mount;
    struct kv_stats stats;
    struct stats_barriers barriers;
    struct sample now;
    struct kv_segment_info *segments;
    size_t segment_count;
    struct writers files;
    struct writers processes;
    bool writers_hidden; /* the mount is another user's */
    struct error error;
};

/* @parts is a set of watch_parts. Returns -ESTALE if the mount first seen is no longer there. */
int watch_poll(struct watch *watch, unsigned parts);
void watch_free(struct watch *watch);

/* Prints why the latest poll failed, and returns EXIT_FAILURE. */
int watch_fail(const struct watch *watch);

#endif
