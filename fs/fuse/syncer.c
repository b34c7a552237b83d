#include "fs/fuse/syncer.h"

#include <errno.h>
#include <pthread.h>

#include "base/list.h"

typedef LIST_OF(fuse_req_t) request_list;

struct syncer {
    struct fs *fs;
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    unsigned syncs; /* under way, on any thread */
    request_list queue;
    bool stopping;
};

/* Trades the empty @group for the queue. Returns false once there will be no more. */
static bool take_group(struct syncer *syncer, request_list *group)
{
    pthread_mutex_lock(&syncer->lock);
    while (syncer->syncs > 0 || (syncer->queue.count == 0 && !syncer->stopping))
        pthread_cond_wait(&syncer->changed, &syncer->lock);
    const request_list queue = syncer->queue;
    syncer->queue = *group;
    *group = queue;
    syncer->syncs++;
    pthread_mutex_unlock(&syncer->lock);
    return group->count > 0;
}

static int sync_for(struct syncer *syncer, size_t callers)
{
    const int result = fs_sync_for(syncer->fs, callers);
    pthread_mutex_lock(&syncer->lock);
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
            fuse_reply_err(group.items[n], -result);
    }
    free(group.items);
    return NULL;
}

void syncer_answer(struct syncer *syncer, fuse_req_t req)
{
    pthread_mutex_lock(&syncer->lock);
    const bool alone = syncer->syncs == 0 && syncer->queue.count == 0;
    const bool queued = !alone && LIST_ADD(syncer->queue, req);
    syncer->syncs += !queued;
    pthread_mutex_unlock(&syncer->lock);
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
