#include "kv/write/writer.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/lock.h"
#include "base/waiting.h"
#include "kv/write/pacing.h"

struct writer {
    struct io *io;
    struct memtable *memtable;
    struct worker *committer;
    const struct kv_limits *limits;

    pthread_mutex_t lock; /* held for a batch */
    pthread_cond_t buffer_emptied;
    bool is_awaited; /* @buffer_emptied is */
    struct admission *admission;
    struct pacing pacing;
    uint64_t frozen_at;
    _Atomic uint64_t batches;
    atomic_bool read_only;
};

int writer_create(const struct writer_parts *parts, bool read_only, struct writer **out)
{
    struct writer *writer = malloc(sizeof *writer);
    if (!writer)
        return -ENOMEM;
    *writer = (struct writer){
        .io = parts->io,
        .memtable = parts->admission.memtable,
        .committer = parts->committer,
        .limits = &parts->admission.geometry->limits,
        .batches = 1, /* so the first sync flushes, even with no write since */
        .read_only = read_only,
    };
    if (admission_create(&parts->admission, &writer->admission) < 0) {
        free(writer);
        return -ENOMEM;
    }
    lock_init_spinning(&writer->lock);
    pthread_cond_init(&writer->buffer_emptied, NULL);
    *out = writer;
    return 0;
}

void writer_destroy(struct writer *writer)
{
    if (writer)
        admission_destroy(writer->admission);
    free(writer);
}

/* How full the active buffer is, from 0 to 1: of bytes or of keys, whichever will run out first. */
static double fill_of(const struct writer *writer)
{
    const struct write_buffer *buffer = memtable_active(writer->memtable);
    const double bytes = (double)buffer->used / (double)buffer->size;
    const double keys = (double)buffer->keys / (double)writer->limits->batch_ops;
    return bytes > keys ? bytes : keys;
}

/* Half, which leaves writers the other half to go on with until the committer gets to it. */
static bool commit_is_due(const struct writer *writer)
{
    return fill_of(writer) >= 0.5;
}

static int wait_for_buffer(struct writer *writer, const struct kv_batch *batch, size_t need)
{
    for (;;) {
        const struct write_buffer *buffer = memtable_active(writer->memtable);
        if (!writer_is_writable(writer))
            return -EROFS;
        if (buffer->used + need <= buffer->size &&
            buffer->keys + batch->count <= writer->limits->batch_ops)
            return 0;
        if (batch->no_wait)
            return -EAGAIN;
        if (!worker_wake(writer->committer))
            return WRITER_NEEDS_COMMIT;
        writer->is_awaited = true;
        waiting_warn(WAIT_LONG);
        pthread_cond_wait(&writer->buffer_emptied, &writer->lock);
    }
}

static int accept_batch(struct writer *writer, const struct kv_batch *batch, size_t need,
                        uint64_t *sleep_ns)
{
    const struct write_buffer *buffer = memtable_active(writer->memtable);
    const size_t used_before = buffer->used;
    const double fill_before = fill_of(writer);
    const int result = admission_admit(writer->admission, batch, need);
    if (result < 0)
        return result;
    writer->batches++;
    io_count(writer->io, KV_APP_BYTES_WRITTEN, batch->app_bytes);

    if (commit_is_due(writer))
        worker_wake(writer->committer);
    if (!batch->no_wait && memtable_frozen(writer->memtable)) {
        const struct paced_batch paced = {buffer->used - used_before, fill_before, fill_of(writer),
                                          clock_now_ns() - writer->frozen_at};
        *sleep_ns = pacing_sleep_ns(&writer->pacing, &paced);
    }
    return 0;
}

int writer_write(struct writer *writer, const struct kv_batch *batch, uint64_t *sleep_ns)
{
    size_t need;
    *sleep_ns = 0;
    int result = admission_check_limits(writer->limits, batch, &need);
    if (result < 0)
        return result;

    pthread_mutex_lock(&writer->lock);
    result = wait_for_buffer(writer, batch, need);
    if (result == 0)
        result = accept_batch(writer, batch, need, sleep_ns);
    pthread_mutex_unlock(&writer->lock);
    return result;
}

uint64_t writer_batches(const struct writer *writer)
{
    return writer->batches;
}

bool writer_wants_commit(struct writer *writer)
{
    /* A writer may wait with a batch of over half the buffer's size, while no commit is due. */
    pthread_mutex_lock(&writer->lock);
    const bool wanted = commit_is_due(writer) || writer->is_awaited;
    pthread_mutex_unlock(&writer->lock);
    return wanted;
}

static void announce_room(struct writer *writer)
{
    writer->is_awaited = false;
    pthread_cond_broadcast(&writer->buffer_emptied);
}

void writer_compact(struct writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    if (memtable_compact(writer->memtable))
        announce_room(writer);
    pthread_mutex_unlock(&writer->lock);
}

uint64_t writer_freeze(struct writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    const uint64_t batches = writer->batches;
    if (memtable_active(writer->memtable)->used > 0 && !io_has_failed(writer->io)) {
        writer->frozen_at = clock_now_ns();
        memtable_freeze(writer->memtable);
    }
    announce_room(writer);
    pthread_mutex_unlock(&writer->lock);
    return batches;
}

void writer_thaw(struct writer *writer, bool waited)
{
    const struct write_buffer *buffer = memtable_frozen(writer->memtable);
    if (worker_is_running(writer->committer) && buffer->used >= buffer->size / 4)
        pacing_note_commit(&writer->pacing, buffer->used,
                           waited ? clock_now_ns() - writer->frozen_at : 0);
    memtable_thaw(writer->memtable);
}

bool writer_set_read_only(struct writer *writer, bool read_only)
{
    pthread_mutex_lock(&writer->lock);
    const bool before = atomic_exchange(&writer->read_only, read_only);
    pthread_mutex_unlock(&writer->lock);
    return before;
}

bool writer_is_writable(const struct writer *writer)
{
    return !writer->read_only && !io_has_failed(writer->io);
}

void writer_pause(struct writer *writer)
{
    pthread_mutex_lock(&writer->lock);
}

void writer_resume(struct writer *writer)
{
    pthread_mutex_unlock(&writer->lock);
}
