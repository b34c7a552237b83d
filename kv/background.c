#include "kv/background.h"

#include "base/clock.h"
#include "kv/checkpoint/checkpointer.h"
#include "kv/checkpoint/epoch.h"
#include "kv/clean/cleaner.h"
#include "kv/clean/reindexer.h"
#include "kv/log/log.h"
#include "kv/write/committer.h"

#define TICK (100 * NS_PER_MS)
#define IDLE_SYNC (500 * NS_PER_MS) /* with a tick at each end and the flush, within a second */
#define IDLE_SETTLE (1000 * NS_PER_MS)
#define DISCARD_INTERVAL (5 * NS_PER_SECOND)
/* Flushing as a stream goes lets the device work meanwhile, and keeps recovery short. */
#define FLUSH_BEHIND (32 * MIB)

enum {
    MAX_ROUNDS_AHEAD = 64
};

static uint64_t run_committer(struct kv *kv)
{
    /* Also when the buffer is not due: a writer may wait with a batch of over half its size. */
    pthread_mutex_lock(&kv->writer_lock);
    const bool wanted = commit_is_due(kv) || kv->writer_waits;
    pthread_mutex_unlock(&kv->writer_lock);
    if (wanted)
        kv_commit(kv);
    return WORKER_UNTIL_WOKEN;
}

static uint64_t run_cleaner(struct kv *kv)
{
    for (unsigned rounds = 0; rounds < MAX_ROUNDS_AHEAD && kv->background.cleaner.running; rounds++)
        if (!cleaner_work_ahead(kv))
            break;
    return WORKER_UNTIL_WOKEN;
}

static uint64_t run_checkpointer(struct kv *kv)
{
    checkpoint_write_if_due(kv, CHECKPOINT_CLEANING);
    return WORKER_UNTIL_WOKEN;
}

static uint64_t run_reindexer(struct kv *kv)
{
    while (kv->background.reindexer.running && reindex_step(kv))
        continue;
    return WORKER_UNTIL_WOKEN;
}

static void sync_if_due(struct kv *kv, uint64_t now)
{
    struct background *background = &kv->background;
    const uint64_t durable = kv->sync.durable_batches;
    if (durable >= background->dirty_batch) {
        background->dirty_batch = kv->batches;
        background->dirty_since = now;
    }
    if (durable >= background->dirty_batch)
        return;
    /* Early by the tick before it was noticed, the tick to come, and one for the flush. */
    const uint64_t age = now - background->dirty_since + 3 * TICK;
    if (now - background->active_at >= IDLE_SYNC ||
        age >= kv->options.commit_interval_ms * NS_PER_MS)
        kv_sync(kv);
}

static void discard(struct kv *kv, uint64_t now)
{
    kv->background.discarded_at = now;
    if (kv->options.discard && session_vouch(kv) == 0)
        log_discard(kv);
}

/* Ticks while there is activity, then leaves all durable and sealed, and sleeps. */
static uint64_t run_timer(struct kv *kv)
{
    struct background *background = &kv->background;
    const uint64_t now = clock_now_ns();
    const uint64_t activity = background->activity;
    if (activity != background->activity_seen)
        background->active_at = now;
    background->activity_seen = activity;

    sync_if_due(kv, now);
    if (kv->log.unflushed_bytes >= FLUSH_BEHIND)
        log_flush(kv);
    if (now - background->active_at < IDLE_SETTLE) {
        if (now - background->discarded_at >= DISCARD_INTERVAL && kv->in_session)
            discard(kv, now);
        return TICK;
    }

    if (kv->in_session && session_vouch(kv) == 0)
        discard(kv, now);
    background->timer_is_ticking = false;
    return background->activity == activity ? WORKER_UNTIL_WOKEN : TICK;
}

void background_note_activity(struct kv *kv)
{
    struct background *background = &kv->background;
    background->activity++;
    if (!background->timer_is_ticking && background->timer.running) {
        background->timer_is_ticking = true;
        worker_wake(&background->timer);
    }
}

static void after_writing(struct kv *kv, enum checkpoint_occasion occasion)
{
    struct background *background = &kv->background;
    pthread_mutex_lock(&kv->log.lock);
    const bool checkpoint = checkpoint_is_due(kv, occasion);
    const bool clean = occasion == CHECKPOINT_RUNNING && cleaner_is_behind(kv);
    const bool reindex = occasion == CHECKPOINT_RUNNING && index_needs_rebuild(kv->index);
    pthread_mutex_unlock(&kv->log.lock);

    /* A device error in these is latched; a checkpoint that lacks memory can wait. */
    if (checkpoint && !worker_wake(&background->checkpointer))
        checkpoint_write_if_due(kv, occasion);
    if (reindex && !worker_wake(&background->reindexer))
        while (reindex_step(kv))
            continue;
    if (clean)
        worker_wake(&background->cleaner);
    if (kv->log.unflushed_bytes >= LOG_MAX_UNFLUSHED)
        log_flush(kv);
    else if (kv->log.unflushed_bytes >= FLUSH_BEHIND)
        worker_wake(&background->timer);
}

void background_after_commit(struct kv *kv)
{
    after_writing(kv, CHECKPOINT_RUNNING);
}

void background_after_cleaning(struct kv *kv)
{
    background_note_activity(kv);
    after_writing(kv, CHECKPOINT_CLEANING);
}

int kv_start_threads(struct kv *kv)
{
    struct background *background = &kv->background;
    int result = worker_start(&background->timer, "ember-timer", run_timer, kv);
    if (result == 0)
        result = worker_start(&background->checkpointer, "ember-ckpt", run_checkpointer, kv);
    if (result == 0)
        result = worker_start(&background->reindexer, "ember-reindex", run_reindexer, kv);
    if (result == 0)
        result = worker_start(&background->cleaner, "ember-clean", run_cleaner, kv);
    if (result == 0)
        result = worker_start(&background->committer, "ember-commit", run_committer, kv);
    if (result < 0)
        background_stop(kv);
    else if (background->activity > 0)
        background_note_activity(kv);
    return result;
}

void background_stop(struct kv *kv)
{
    struct background *background = &kv->background;
    worker_stop(&background->committer);
    worker_stop(&background->timer);
    worker_stop(&background->cleaner);
    worker_stop(&background->reindexer);
    worker_stop(&background->checkpointer);
}
