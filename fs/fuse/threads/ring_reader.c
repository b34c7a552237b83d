#include "fs/fuse/threads/ring_reader.h"

#ifdef HAVE_LIBURING

#include <errno.h>
#include <liburing.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/backoff.h"
#include "base/clock.h"

#define POLL_NS (100 * NS_PER_US)

enum {
    SMALL_READ = 64 * 1024
};

struct ring_reader {
    struct file_reader base;
    /* One read at a time. The others sleep: with several under way, the CPUs have work. */
    pthread_mutex_t lock;
    struct io_uring ring;
    struct backoff backoff;
    bool broken; /* a read is stuck in the ring's queue, and must never start */
};

/* Returns the result of the one read under way. */
static int await_completion(struct ring_reader *reader)
{
    struct io_uring_cqe *completion = NULL;
    const uint64_t deadline = clock_now_ns() + POLL_NS;
    /* Without yielding: on a busy CPU, that would cost each read another task's whole turn. */
    while (io_uring_peek_cqe(&reader->ring, &completion) != 0 && clock_now_ns() < deadline)
        continue;
    backoff_note(&reader->backoff, clock_now_ns() < deadline);

    while (io_uring_wait_cqe(&reader->ring, &completion) != 0)
        continue; /* the buffer is the kernel's until then */
    const int result = completion->res;
    io_uring_cqe_seen(&reader->ring, completion);
    return result;
}

/* Returns the bytes read or a negative errno. Needs the lock. */
static int read_by_ring(struct ring_reader *reader, int fd, uint8_t *buffer, size_t size,
                        off_t offset)
{
    if (reader->broken || !backoff_allows_polling(&reader->backoff))
        return -EAGAIN;
    io_uring_prep_read(io_uring_get_sqe(&reader->ring), fd, buffer, (unsigned)size,
                       (uint64_t)offset);
    reader->broken = io_uring_submit(&reader->ring) != 1;
    return reader->broken ? -EAGAIN : await_completion(reader);
}

static ssize_t read_polling(struct file_reader *base, int fd, uint8_t *buffer, size_t size,
                            off_t offset)
{
    struct ring_reader *reader = (struct ring_reader *)base;
    int result = -EAGAIN;
    if (size <= SMALL_READ && pthread_mutex_trylock(&reader->lock) == 0) {
        result = read_by_ring(reader, fd, buffer, size, offset);
        pthread_mutex_unlock(&reader->lock);
    }
    /* Only a plain read's error is sure to be the device's. */
    return result >= 0 ? result : pread(fd, buffer, size, offset);
}

struct file_reader *ring_reader_create(void)
{
    struct ring_reader *reader = malloc(sizeof *reader);
    if (!reader)
        return NULL;
    *reader = (struct ring_reader){.base.read = read_polling, .lock = PTHREAD_MUTEX_INITIALIZER};
    /* With these flags a completion sets a flag, and interrupts no CPU. */
    if (io_uring_queue_init(1, &reader->ring,
                            IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG) == 0)
        return &reader->base;
    free(reader);
    return NULL;
}

void ring_reader_destroy(struct file_reader *reader)
{
    if (reader)
        io_uring_queue_exit(&((struct ring_reader *)reader)->ring);
    free(reader);
}

#else

struct file_reader *ring_reader_create(void)
{
    return NULL;
}

void ring_reader_destroy(struct file_reader *reader)
{
    (void)reader;
}

#endif
