/* Takes batches, one at a time, and makes them wait or slows them down when commits lag.
 * Thread-safe. */
#ifndef KV_WRITE_WRITER_H
#define KV_WRITE_WRITER_H

#include "base/worker.h"
#include "kv/write/admission.h"

enum {
    WRITER_NEEDS_COMMIT = 1
};

struct writer;

struct writer_parts {
    struct admission_parts admission;
    struct io *io;
    struct worker *committer; /* woken when a commit is due, if it has been started */
};

/* Returns 0 or -ENOMEM. */
int writer_create(const struct writer_parts *parts, bool read_only, struct writer **out);
void writer_destroy(struct writer *writer);

/* Returns like kv_write(), or WRITER_NEEDS_COMMIT if the buffer is full and no thread will commit
 * it. The caller then sleeps for @sleep_ns. */
int writer_write(struct writer *writer, const struct kv_batch *batch, uint64_t *sleep_ns);

/* How many batches were accepted. What recovery found counts as the first. */
uint64_t writer_batches(const struct writer *writer);
/* Whether the active buffer is half full, or a writer waits for it. */
bool writer_wants_commit(struct writer *writer);

/* Freezes the active buffer, unless it is empty, and returns writer_batches() as of then. */
uint64_t writer_freeze(struct writer *writer);
/* The frozen buffer is in the log. @waited tells whether the cleaner had to make room for it. */
void writer_thaw(struct writer *writer, bool waited);

/* Makes room in the active buffer without a commit, if at least half of it has come to nothing. No
 * commit may be under way. */
void writer_compact(struct writer *writer);

/* Returns what it was. */
bool writer_set_read_only(struct writer *writer, bool read_only);
/* False also after the device has failed. */
bool writer_is_writable(const struct writer *writer);

/* Between these two, no batch is accepted. */
void writer_pause(struct writer *writer);
void writer_resume(struct writer *writer);

#endif
