#include "fs/fuse/threads/syncer.h"

#include <errno.h>
#include <pthread.h>

#include "base/clock.h"
#include "base/list.h"

#define MOST_GATHERING_NS NS_PER_MS

struct waiter {
    fuse_req_t req;
};

typedef LIST_OF(struct waiter) request_list;

struct syncer {
    struct fs *fs;
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    unsigned syncs; /* under way, on any thread */
    request_list queue;
    size_t expected; /* callers in the next group, who are awaited until @gather_until */
    uint64_t gather_until;
    bool stopping;
};

/* Callers that a sync has just released tend to be back at once. Going on without them would split
 * the callers for good into two groups that take turns, with a flush for each. */
static bool is_gathering(const struct syncer *syncer, size_t arrived)
{
    return arrived < syncer->expected && clock_now_ns() < syncer->gather_until;
}

/* Trades the empty @group for the queue. Returns false once there will be no more. */
static bool take_group(struct syncer *syncer, request_list *group)
{
    pthread_mutex_lock(&syncer->lock);
    while (syncer->syncs > 0 || (syncer->queue.count == 0 && !syncer->stopping))
        pthread_cond_wait(&syncer->changed, &syncer->lock);
    while (is_gathering(syncer, syncer->queue.count)) {
        const struct timespec deadline = timespec_of_ns(syncer->gather_until);
        pthread_cond_clockwait(&syncer->changed, &syncer->lock, CLOCK_MONOTONIC, &deadline);
    }

    const request_list queue = syncer->queue;
    syncer->queue = *group;
    *group = queue;
    syncer->syncs++;
    pthread_mutex_unlock(&syncer->lock);
    return group->count > 0;
}

static int sync_for(struct syncer *syncer, size_t callers)
{
    const uint64_t start = clock_now_ns();
    const int result = fs_sync_for(syncer->fs, callers);
    const uint64_t end = clock_now_ns();

    pthread_mutex_lock(&syncer->lock);
    syncer->expected = callers + syncer->queue.count;
    syncer->gather_until = end + min_u64(end - start, MOST_GATHERING_NS);
    if (--syncer->syncs == 0 && syncer->queue.count > 0)
        pthread_cond_signal(&syncer->changed);
    pthread_mutex_unlock(&syncer->lock);
    return result;
}

static void *answer_groups(void *argument)
{
    struct syncer *syncer = argument;
    request_list group = {0};
    for (; take_group(syncer, &group); group.count = 0) {
        const int result = sync_for(syncer, group.count);
        for (size_t n = 0; n < group.count; n++)
            fuse_reply_err(group.items[n].req, -result);
    }
    free(group.items);
    return NULL;
}

void syncer_answer(struct syncer *syncer, fuse_req_t req)
{
    pthread_mutex_lock(&syncer->lock);
    const bool alone = syncer->syncs == 0 && syncer->queue.count == 0 && !is_gathering(syncer, 1);
    const bool queued = !alone && LIST_ADD(syncer->queue, (struct waiter){req});
    const size_t arrived = syncer->queue.count;
    const bool wakes =
        queued && syncer->syncs == 0 && (arrived == 1 || arrived == syncer->expected);
    syncer->syncs += !queued;
    pthread_mutex_unlock(&syncer->lock);

    if (wakes)
        pthread_cond_signal(&syncer->changed);
    if (!queued)
        fuse_reply_err(req, -sync_for(syncer, 1));
}

int syncer_create(struct fs *fs, struct syncer **out)
{
    struct syncer *syncer = malloc(sizeof *syncer);
    if (!syncer)
        return -ENOMEM;
    *syncer = (struct syncer){
        .fs = fs, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    const int failure = pthread_create(&syncer->thread, NULL, answer_groups, syncer);
    if (failure) {
        free(syncer);
        return -failure;
    }
    pthread_setname_np(syncer->thread, "ember-sync");
    *out = syncer;
    return 0;
}

void syncer_destroy(struct syncer *syncer)
{
    pthread_mutex_lock(&syncer->lock);
    syncer->stopping = true;
    pthread_cond_signal(&syncer->changed);
    pthread_mutex_unlock(&syncer->lock);
    pthread_join(syncer->thread, NULL);
    free(syncer->queue.items);
    free(syncer);
}
