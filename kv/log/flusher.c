#include "kv/log/flusher.h"

#include <errno.h>
#include <stdlib.h>

struct flusher {
    struct io *io;
    _Atomic uint64_t written;
    _Atomic uint64_t confirming;
    _Atomic uint64_t last_change;
    _Atomic uint64_t unflushed_bytes;
    _Atomic uint64_t recent_bytes;

    pthread_mutex_t lock; /* for raising these two; those who wait for it share a flush */
    _Atomic uint64_t durable;
    _Atomic uint64_t confirmed;
};

int flusher_create(struct io *io, const struct commit_marks *marks, struct flusher **out)
{
    struct flusher *flusher = malloc(sizeof *flusher);
    if (!flusher)
        return -ENOMEM;
    *flusher = (struct flusher){
        .io = io,
        .written = marks->written,
        .confirming = marks->confirming,
        .last_change = marks->last_change,
        .durable = marks->durable,
        .confirmed = marks->confirmed,
    };
    pthread_mutex_init(&flusher->lock, NULL);
    *out = flusher;
    return 0;
}

void flusher_destroy(struct flusher *flusher)
{
    free(flusher);
}

struct commit_marks flusher_get_marks(const struct flusher *flusher)
{
    /* In this order, so that none is ahead of the mark that it follows. */
    struct commit_marks marks = {.confirmed = flusher->confirmed};
    marks.confirming = flusher->confirming;
    marks.durable = flusher->durable;
    marks.last_change = flusher->last_change;
    marks.written = flusher->written;
    return marks;
}

uint64_t flusher_unflushed_bytes(const struct flusher *flusher)
{
    return flusher->unflushed_bytes;
}

uint64_t flusher_take_recent_bytes(struct flusher *flusher)
{
    return atomic_exchange(&flusher->recent_bytes, 0);
}

void flusher_note_commit(struct flusher *flusher, uint64_t sequence, uint64_t confirming,
                         bool is_empty, uint64_t bytes)
{
    flusher->unflushed_bytes += bytes;
    flusher->recent_bytes += bytes;
    if (!is_empty)
        flusher->last_change = sequence;
    flusher->written = sequence;
    flusher->confirming = confirming;
}

void flusher_note_confirmed(struct flusher *flusher, uint64_t sequence)
{
    pthread_mutex_lock(&flusher->lock);
    flusher->confirmed = max_u64(flusher->confirmed, sequence);
    pthread_mutex_unlock(&flusher->lock);
}

static int flush_unless_durable(struct flusher *flusher, uint64_t sequence)
{
    pthread_mutex_lock(&flusher->lock);
    if (flusher->durable < sequence) {
        const uint64_t confirming = flusher->confirming;
        const uint64_t written = flusher->written;
        flusher->unflushed_bytes = 0;
        if (io_flush(flusher->io) == 0) {
            flusher->durable = written;
            flusher->confirmed = max_u64(flusher->confirmed, confirming);
        }
    }
    pthread_mutex_unlock(&flusher->lock);
    return io_has_failed(flusher->io) ? -EIO : 0;
}

int flusher_flush_commits(struct flusher *flusher)
{
    const uint64_t target = flusher->written;
    if (flusher->durable < target)
        return flush_unless_durable(flusher, target);
    return io_has_failed(flusher->io) ? -EIO : 0;
}

int flusher_flush_device(struct flusher *flusher)
{
    return flush_unless_durable(flusher, UINT64_MAX);
}
