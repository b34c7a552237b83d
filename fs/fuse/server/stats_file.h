/* .emberfs-stats, in the root of each mount.
 *
 * The daemon never hears of opens, and the kernel caches a file's size and pages. So each lookup
 * yields a new node that holds one snapshot, and a reader sees that one whole. */
#ifndef FS_FUSE_SERVER_STATS_FILE_H
#define FS_FUSE_SERVER_STATS_FILE_H

#include <pthread.h>

#include "fs/fs.h"
#include "fs/stats/stats_json.h"

enum {
    STATS_FILE_SNAPSHOTS = 256 /* past this many in use, the oldest gives -ESTALE */
};

struct stats_snapshot {
    uint64_t node; /* 0: unused */
    char *text;
    size_t size;
    struct timespec taken;
};

struct stats_file {
    pthread_mutex_t lock;
    uint64_t lookups;
    struct stats_snapshot snapshots[STATS_FILE_SNAPSHOTS];
};

bool stats_file_has_name(uint64_t dir, const char *name);
bool stats_file_has_node(uint64_t node);

void stats_file_init(struct stats_file *file);
void stats_file_destroy(struct stats_file *file);

/* These return 0 or a negative errno. */
int stats_file_lookup(struct stats_file *file, struct kv *kv, struct stats_barriers barriers,
                      uint64_t *node, struct stat *out);
int stats_file_getattr(struct stats_file *file, uint64_t node, struct stat *out);
int stats_file_read(struct stats_file *file, uint64_t node, uint64_t offset, uint8_t *buffer,
                    size_t size, size_t *done);
void stats_file_forget(struct stats_file *file, uint64_t node);

#endif
