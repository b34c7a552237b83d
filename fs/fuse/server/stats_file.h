/* .emberfs-stats, in the root of each mount.
 *
 * The daemon never hears of opens, and the kernel caches a file's size and pages. So each lookup
 * yields a new node that holds one snapshot, and a reader sees that one whole. */
#ifndef FS_FUSE_SERVER_STATS_FILE_H
#define FS_FUSE_SERVER_STATS_FILE_H

#include "fs/fs.h"
#include "fs/stats/stats_json.h"

struct stats_file;

bool stats_file_has_name(uint64_t dir, const char *name);
bool stats_file_has_node(uint64_t node);

/* Returns 0 or -ENOMEM. */
int stats_file_create(struct stats_file **out);
/* Accepts NULL. */
void stats_file_destroy(struct stats_file *file);

/* These return 0 or a negative errno. */
int stats_file_lookup(struct stats_file *file, struct kv *kv, struct stats_barriers barriers,
                      uint64_t *node, struct stat *out);
int stats_file_getattr(struct stats_file *file, uint64_t node, struct stat *out);
int stats_file_read(struct stats_file *file, uint64_t node, uint64_t offset, uint8_t *buffer,
                    size_t size, size_t *done);
void stats_file_forget(struct stats_file *file, uint64_t node);

#endif
