/* Flushes the device, and knows how far the commits have come. Thread-safe.
 *
 * A commit is *written* once the device has been handed it, *durable* after a flush, and
 * *confirmed* once something durable says that it is durable: a later commit, or the superblock. */
#ifndef KV_LOG_FLUSHER_H
#define KV_LOG_FLUSHER_H

#include "kv/device/io.h"

struct flusher;

/* The number of the last commit of each kind. */
struct commit_marks {
    uint64_t written;
    uint64_t durable;
    uint64_t confirmed;
    uint64_t confirming;  /* what the last written commit calls durable */
    uint64_t last_change; /* that was not empty */
};

/* Returns 0 or -ENOMEM. */
int flusher_create(struct io *io, const struct commit_marks *marks, struct flusher **out);
void flusher_destroy(struct flusher *flusher);

struct commit_marks flusher_get_marks(const struct flusher *flusher);
uint64_t flusher_unflushed_bytes(const struct flusher *flusher);
/* What commits have written since the last call. */
uint64_t flusher_take_recent_bytes(struct flusher *flusher);

/* For one commit after another. @confirming is what this one calls durable. */
void flusher_note_commit(struct flusher *flusher, uint64_t sequence, uint64_t confirming,
                         bool is_empty, uint64_t bytes);
/* The superblocks say that commits up to @sequence are durable. */
void flusher_note_confirmed(struct flusher *flusher, uint64_t sequence);

/* Makes every commit so far durable. Returns 0 or -EIO. */
int flusher_flush_commits(struct flusher *flusher);
/* The same, and also any other write. */
int flusher_flush_device(struct flusher *flusher);

#endif
