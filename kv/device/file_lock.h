/* Keeps a second user off an image or a block device.
 *
 * There are two locks. The main one is held from open to close, and conflicts with an exclusive
 * flock(2), so scripts can wait on it too. The mark, a record lock on one byte, says "in use, do
 * not wait", and is dropped when closing begins. Both survive fork(). */
#ifndef KV_DEVICE_FILE_LOCK_H
#define KV_DEVICE_FILE_LOCK_H

#include <stdbool.h>

#include "base/error.h"

enum {
    FILE_LOCK_POLL_MS = 5,
    /* After umount returns, a plain FUSE daemon needs a moment to notice. */
    FILE_LOCK_IN_USE_TIMEOUT_MS = 2000,
};

struct file_lock {
    int fd; /* -1 before file_lock_take() */
    bool on_smb;
    /* NFS and SMB give an exclusive lock only to someone who may write the file. Anyone else
     * keeps out only writers, and must not become one. */
    bool admits_readers;
};

/* Locks the file of @fd, which the caller keeps. Returns 0, -EBUSY or another negative errno.
 * file_lock_release() must follow in each case. */
int file_lock_take(struct file_lock *lock, int fd, bool is_block, struct error *error);

/* From now on, others wait for the release and are no longer refused. */
void file_lock_announce_release(const struct file_lock *lock);

/* The locks end once the descriptor given to file_lock_take() is closed too. */
void file_lock_release(struct file_lock *lock);

#endif
