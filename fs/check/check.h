/* Checking and repairing a filesystem: what fsck and scrub do. */
#ifndef FS_CHECK_CHECK_H
#define FS_CHECK_CHECK_H

#include "fs/check/report.h"
#include "fs/fs.h"

/* Verifies every record, and then that the keys make a filesystem: link counts, reachability, sets
 * against blocks, listings against names, and counts. Writes only if @repair is set and something
 * is wrong. Nothing else may write to @kv meanwhile; to repair, no struct fs may be open on it.
 * Finding problems is no failure. @observer may be NULL. */
int fs_check(struct kv *kv, bool repair, struct fs_observer *observer,
             struct fs_check_result *result, struct error *error);

/* A repair that nobody has agreed to: it runs only if all that it removes can be rebuilt exactly.
 * Otherwise only the store's own mirrors are mended, and whatever gave -EIO goes on doing so. */
int fs_preen(struct kv *kv, struct fs_observer *observer, struct fs_check_result *result,
             struct error *error);

/* Reads everything that can be reached from the root of a filesystem in use, and tells @observer
 * of each file that gives -EIO. Changes nothing, not even access times. The total given to
 * @progress is the number of inodes at the start. */
int fs_find_damaged(struct fs *fs, struct fs_observer *observer, uint64_t *damaged_files);

#endif
