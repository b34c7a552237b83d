#include "kv/write/committer.h"

#include <errno.h>

#include "base/clock.h"
#include "base/waiting.h"
#include "kv/background.h"
#include "kv/checkpoint/epoch.h"
#include "kv/clean/cleaner.h"
#include "kv/log/log.h"
#include "kv/read/reader.h"

/* A sync of this much is sealed at once; a smaller one is left to the next commit or the timer. */
#define SEAL_AT_ONCE (512 * KIB)

/* Swaps the buffers, unless the active one is empty. Returns how many batches were accepted. */
static uint64_t freeze(struct kv *kv)
{
    pthread_mutex_lock(&kv->writer_lock);
    const uint64_t batches = kv->batches;
    if (kv->active->used > 0 && !kv->io.failed) {
        kv->frozen_at = clock_now_ns();
        pthread_mutex_lock(&kv->state_lock);
        kv->frozen = kv->active;
        kv->active = &kv->buffers[kv->active == &kv->buffers[0]];
        pthread_mutex_unlock(&kv->state_lock);
    }
    kv->writer_waits = false;
    pthread_cond_broadcast(&kv->buffer_emptied);
    pthread_mutex_unlock(&kv->writer_lock);
    return batches;
}

static void thaw(struct kv *kv)
{
    struct write_buffer *buffer = kv->frozen;
    pthread_mutex_lock(&kv->state_lock);
    kv->frozen = NULL;
    pthread_mutex_unlock(&kv->state_lock);
    write_buffer_clear(buffer);
}

/* Until resolve_old_addresses(), any old address but ADDRESS_NONE just says that there is one. */
static size_t collect_changes(struct kv *kv, const struct write_buffer *buffer)
{
    size_t count = 0;
    if (kv->compressor)
        compressor_reset(kv->compressor);
    for (const struct buffer_entry *entry = NULL; (entry = write_buffer_next(buffer, entry));) {
        if (entry->type == RECORD_NONE && !entry->replaces)
            continue;
        struct change *change = &kv->changes[count++];
        *change = (struct change){
            .digest = entry->digest,
            .old_address = entry->replaces ? ADDRESS_LOST : ADDRESS_NONE,
            .record = buffer_entry_record(entry),
        };
        if (kv->compressor)
            compressor_apply(kv->compressor, &kv->io, &change->record);
    }
    return count;
}

/* Done only now, under log.lock, because the cleaner may have moved the records meanwhile. */
static int resolve_old_addresses(struct kv *kv, struct commit *commit)
{
    size_t kept = 0;
    for (size_t n = 0; n < commit->count; n++) {
        struct change *change = &commit->changes[n];
        uint64_t addresses[INDEX_MAX_MATCHES];
        if (n + PREFETCH_AHEAD < commit->count &&
            commit->changes[n + PREFETCH_AHEAD].old_address != ADDRESS_NONE)
            index_prefetch(kv->index, commit->changes[n + PREFETCH_AHEAD].digest);

        if (change->old_address != ADDRESS_NONE) {
            int result = 0;
            if (index_find(kv->index, change->digest, addresses) == 1)
                change->old_address = addresses[0];
            else
                result = lookup_place(kv, change->record.key, change->digest, &change->old_address);
            if (result < 0)
                return result;
        }
        if (change->old_address != ADDRESS_NONE || change->record.type != RECORD_NONE)
            commit->changes[kept++] = *change;
    }
    commit->count = kept;
    return 0;
}

static void choose_heads(struct kv *kv, struct commit *commit)
{
    struct index_stats index;
    index_get_stats(kv->index, &index);
    gc_set_load(kv->log.policy, kv->log.segments.live, index.keys);
    struct slice last_data_key = {0};
    for (size_t n = 0; n < commit->count; n++) {
        struct change *change = &commit->changes[n];
        if (n + PREFETCH_AHEAD < commit->count)
            gc_prefetch(kv->log.policy, change[PREFETCH_AHEAD].digest);
        if (change->record.type == RECORD_NONE)
            continue;
        const struct gc_record record = log_describe(kv, change, &last_data_key);
        change->head = (uint8_t)gc_place_write(kv->log.policy, &record);
    }
}

/* Writes @commit, making room for it if need be, and tells whether it had to. */
static int write_commit(struct kv *kv, struct commit *commit, bool *waited)
{
    for (*waited = false;; *waited = true) {
        pthread_mutex_lock(&kv->log.lock);
        int result = resolve_old_addresses(kv, commit);
        if (result == 0 && !*waited)
            choose_heads(kv, commit);
        if (result == 0 && commit->count > 0)
            result = log_commit(kv, commit);
        pthread_mutex_unlock(&kv->log.lock);
        if (result != -ENOSPC)
            return result;
        result = cleaner_make_room(kv, commit->free_wanted);
        if (result < 0)
            return result;
    }
}

static int commit_frozen(struct kv *kv)
{
    const struct write_buffer *buffer = kv->frozen;
    struct commit commit = {
        .changes = kv->changes,
        .count = collect_changes(kv, buffer),
        .margin = CLEANER_SEGMENTS,
    };
    bool waited = false;
    int result = commit.count > 0 ? session_begin(kv) : 0;
    if (result == 0)
        result = write_commit(kv, &commit, &waited);
    /* These batches were accepted and cannot be stored. The buffer stays, so they can be read. */
    if (result < 0)
        return io_fail(&kv->io, "commit", result);

    kv->used += commit.cost - buffer->cost;
    kv->cleaner.demand = (unsigned)divide_up(buffer->used, kv->geometry.segment_size);
    if (kv->background.committer.running && buffer->used >= buffer->size / 4)
        pacing_note_commit(&kv->pacing, buffer->used, waited ? clock_now_ns() - kv->frozen_at : 0);
    thaw(kv);
    background_after_commit(kv);
    return 0;
}

/* Stores in @batches how many have been handed to the device. */
static int commit_buffer(struct kv *kv, uint64_t *batches)
{
    pthread_mutex_lock(&kv->commit_lock);
    *batches = freeze(kv);
    if (!kv->io.failed && kv->frozen)
        commit_frozen(kv);
    pthread_mutex_unlock(&kv->commit_lock);
    return kv->io.failed ? -EIO : 0;
}

int kv_commit(struct kv *kv)
{
    uint64_t batches;
    waiting_warn(WAIT_LONG);
    return commit_buffer(kv, &batches);
}

static void lead_sync(struct kv *kv)
{
    uint64_t batches;
    if (commit_buffer(kv, &batches) < 0)
        return;
    /* Outside an epoch, what recovery found may still need its flush. */
    if ((kv->in_session || !kv->read_only) && log_flush(kv) < 0)
        return;
    kv->sync.durable_batches = batches;
    log_seal(kv, SEAL_AT_ONCE);
}

int kv_sync(struct kv *kv)
{
    struct sync_group *group = &kv->sync;
    const uint64_t target = kv->batches;
    if (group->durable_batches < target)
        waiting_warn(WAIT_LONG);

    pthread_mutex_lock(&group->lock);
    while (group->durable_batches < target && !kv->io.failed) {
        if (group->has_leader) {
            pthread_cond_wait(&group->done, &group->lock);
            continue;
        }
        group->has_leader = true;
        pthread_mutex_unlock(&group->lock);
        lead_sync(kv);
        pthread_mutex_lock(&group->lock);
        group->has_leader = false;
        pthread_cond_broadcast(&group->done);
    }
    pthread_mutex_unlock(&group->lock);
    return kv->io.failed ? -EIO : 0;
}
