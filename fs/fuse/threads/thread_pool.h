/* The threads that take turns at reading requests from the FUSE device.
 *
 * Waking a thread costs more than most requests do. So one thread, the reader, reads a request,
 * serves it, and polls briefly for the next: a stream of small requests wakes nobody. The others
 * are spares, asleep on an epoll that normally ignores the device. Before work that may block, the
 * reader offers the device by arming that epoll. If a request comes meanwhile, a spare wakes and
 * becomes the reader; if none does, the offer is withdrawn and still nobody woke. A supervisor
 * makes the offer for a reader that blocks unexpectedly. While the mount is idle, all sleep. */
#ifndef FS_FUSE_CREW_H
#define FS_FUSE_CREW_H

#include "base/bytes.h"

enum {
    CREW_MAX_THREADS = 32
};

struct crew;

/* Embed it to give the functions more state. @thread is below CREW_MAX_THREADS. */
struct crew_job {
    /* Before the thread exists. Returns 0 or a negative errno. */
    int (*prepare)(struct crew_job *job, unsigned thread);
    /* Reads one request without blocking. Only the reader calls it. Returns 0, -EAGAIN if there is
     * none, or another negative errno to stop the crew. */
    int (*receive)(struct crew_job *job, unsigned thread);
    /* Serves the request that this thread has just received. */
    void (*serve)(struct crew_job *job, unsigned thread);
};

/* Starts no thread. @device stays the caller's. Returns 0 or a negative errno, as all do here. */
int crew_create(int device, struct crew_job *job, struct crew **out);
int crew_start(struct crew *crew);
/* Be the supervisor until the crew stops (false) or @fd becomes readable (true). */
bool crew_supervise(struct crew *crew, int fd);
/* Stops the crew, waits for the requests under way, and frees it. */
void crew_destroy(struct crew *crew);

unsigned crew_size(struct crew *crew);

/* These two are for a thread inside @serve. */

/* Lets a spare take the next request while this thread is busy. Returns false if the kernel
 * lacks the means. */
bool crew_offer_device(struct crew *crew, unsigned thread);
/* The request is as good as served. Call it before a short reply, which may bring the next request
 * at once, so that no spare wakes for that. */
void crew_withdraw_offer(struct crew *crew, unsigned thread);

#endif
