#include "kv/log/log.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "kv/checkpoint/checkpointer.h"
#include "kv/log/append.h"

enum {
    APPLY_SLICE = 16, /* changes applied in one hold of the state lock */
    APPLY_PAUSE_AFTER_US = 500,
};

int log_init(struct kv *kv)
{
    struct log *log = &kv->log;
    const struct geometry *geometry = &kv->geometry;
    log->stage = io_alloc(append_stage_size(geometry));
    log->commit_value = malloc(JOURNAL_MAX_COMMIT_FIELDS + 2 * (size_t)geometry->change_list_max);
    log->list = malloc(geometry->change_list_max);
    log->previous_list = malloc(geometry->change_list_max);
    if (!log->stage || !log->commit_value || !log->list || !log->previous_list)
        return -ENOMEM;

    const int result = gc_policy_create(kv->options.gc, geometry->heads, &log->policy);
    if (result < 0)
        return result;
    return segments_init(&log->segments, geometry->segment_size, geometry->first_segment,
                         superblock_segment_count(&kv->superblock));
}

void log_destroy(struct log *log)
{
    segments_destroy(&log->segments);
    if (log->policy)
        gc_policy_destroy(log->policy);
    free(log->stage);
    free(log->commit_value);
    free(log->list);
    free(log->previous_list);
}

/* Whether @key counts on from @last. However a counter in a key is encoded, adding one to it adds
 * one to a single byte, but for the occasional carry. */
static bool key_follows(struct slice last, struct slice key)
{
    if (key.size != last.size)
        return false;
    size_t at = 0;
    while (at < key.size && key.bytes[at] == last.bytes[at])
        at++;
    return at < key.size && key.bytes[at] == last.bytes[at] + 1 &&
           memcmp(key.bytes + at + 1, last.bytes + at + 1, key.size - at - 1) == 0;
}

struct gc_record log_describe(const struct kv *kv, const struct change *change,
                              struct slice *last_data_key)
{
    struct gc_record record = {
        .digest = change->digest,
        .size = record_size(&change->record),
        .previous_head = GC_HEAD_NONE,
        .metadata = change->record.type == RECORD_METADATA,
    };
    if (!record.metadata) {
        record.sequential = key_follows(*last_data_key, change->record.key);
        *last_data_key = change->record.key;
    }
    if (change->old_address > ADDRESS_LOST) {
        const struct segment *segment = segment_of(&kv->log.segments, change->old_address);
        record.previous_head = segment->head;
        record.previous_age = kv->log.clock - segment->written_at;
    }
    return record;
}

size_t log_keep_live(const struct kv *kv, struct change *changes, size_t count)
{
    size_t kept = 0;
    for (size_t n = 0; n < count; n++) {
        if (n + PREFETCH_AHEAD < count)
            index_prefetch(kv->index, changes[n + PREFETCH_AHEAD].digest);
        if (index_holds(kv->index, changes[n].digest, changes[n].old_address))
            changes[kept++] = changes[n];
    }
    return kept;
}

struct segment_use log_open_segment(struct kv *kv, enum segment_state state, uint8_t head)
{
    struct log *log = &kv->log;
    const struct segment_use use = {segments_pop_free(&log->segments), log->next_generation++};
    pthread_mutex_lock(&kv->state_lock);
    segments_begin_use(&log->segments, use.segment, state, head, use.generation);
    pthread_mutex_unlock(&kv->state_lock);
    return use;
}

void log_reclaim(struct kv *kv)
{
    struct log *log = &kv->log;
    if (log->segments.draining_count == 0)
        return;
    const uint32_t set_aside = log->segments.set_aside_count;
    pthread_mutex_lock(&kv->state_lock);
    segments_reclaim(&log->segments, log->durable, log->confirmed);
    pthread_mutex_unlock(&kv->state_lock);
    if (log->segments.set_aside_count != set_aside)
        store_update_capacity(kv);
}

int log_apply_to_index(struct index *index, uint64_t digest, uint64_t *old_address,
                       uint64_t new_address)
{
    if (*old_address != ADDRESS_NONE) {
        const int result = new_address == ADDRESS_NONE
                               ? index_remove(index, digest, *old_address)
                               : index_replace(index, digest, *old_address, new_address);
        if (result != -ENOENT)
            return result;
        *old_address = ADDRESS_NONE;
    }
    return new_address == ADDRESS_NONE ? 0 : index_insert(index, digest, new_address);
}

int log_lose_segment(struct kv *kv, uint32_t segment)
{
    struct segments *segments = &kv->log.segments;
    pthread_mutex_lock(&kv->state_lock);
    const int result =
        index_replace_range(kv->index, address_floor(segment_start(segments, segment)),
                            address_floor(segment_start(segments, segment + 1)), ADDRESS_LOST);
    pthread_mutex_unlock(&kv->state_lock);
    kv->used -= segments->table[segment].live;
    segments_lose_records(segments, segment, kv->log.position.sequence);
    return result;
}

/* In a plain circular log, even an empty segment waits for its turn, if it has one. */
static void drain_if_empty(struct kv *kv, uint32_t segment)
{
    if (kv->options.gc != GC_FIFO || kv->log.segments.table[segment].is_set_aside)
        segments_drain_if_empty(&kv->log.segments, segment);
}

static int apply_slice(struct kv *kv, struct change *changes, size_t count, int64_t *cost)
{
    int result = 0;
    pthread_mutex_lock(&kv->state_lock);
    for (size_t n = 0; n < count && result == 0; n++)
        result = log_apply_to_index(kv->index, changes[n].digest, &changes[n].old_address,
                                    changes[n].new_address);
    pthread_mutex_unlock(&kv->state_lock);
    if (result < 0)
        return result;

    for (size_t n = 0; n < count; n++) {
        *cost += place_cost(changes[n].new_address) - place_cost(changes[n].old_address);
        segments_drop_record(&kv->log.segments, changes[n].old_address, kv->log.position.sequence);
        drain_if_empty(kv, segment_number(&kv->log.segments, changes[n].old_address));
    }
    return 0;
}

static int apply(struct kv *kv, struct commit *commit)
{
    uint64_t since = clock_now_ns();
    for (size_t done = 0; done < commit->count; done += APPLY_SLICE) {
        /* While many parts of the index split, a slice is slow. A mutex is not fair, so step aside
         * for the readers now and then. */
        if (done > 0 && clock_now_ns() - since > APPLY_PAUSE_AFTER_US * NS_PER_US) {
            clock_sleep_ns(1);
            since = clock_now_ns();
        }
        /* A slice ahead, so that the lock is not held while they come from memory. */
        for (size_t n = done + APPLY_SLICE;
             n < min_u64(done + 2 * (size_t)APPLY_SLICE, commit->count); n++)
            index_prefetch(kv->index, commit->changes[n].digest);
        const int result = apply_slice(kv, commit->changes + done,
                                       min_size(APPLY_SLICE, commit->count - done), &commit->cost);
        if (result < 0)
            return result;
    }
    return commit->lost_segment == NO_SEGMENT ? 0 : log_lose_segment(kv, commit->lost_segment);
}

int log_commit(struct kv *kv, struct commit *commit)
{
    struct log *log = &kv->log;
    if (kv->io.failed)
        return -EIO;

    const struct append_plan plan = append_plan(kv, commit);
    commit->free_wanted = plan.segments;
    if (commit->margin != LOG_IGNORE_RESERVE)
        commit->free_wanted += checkpoint_reserve(kv, plan.inserts) + (uint32_t)commit->margin;
    log_reclaim(kv);
    if (log->segments.free_count < commit->free_wanted)
        return -ENOSPC;

    uint32_t heads_before[GC_MAX_HEADS];
    memcpy(heads_before, log->heads, sizeof heads_before);
    if (append_commit(kv, commit, &plan) < 0)
        return -EIO;
    /* The commit is on its way to the device, so an index that cannot follow must not go on. */
    const int result = apply(kv, commit);
    if (result < 0)
        return io_fail(&kv->io, "update the index", result);
    for (unsigned head = 0; head < GC_MAX_HEADS; head++)
        drain_if_empty(kv, heads_before[head]);
    kv->checkpoints.changes_since += commit->count;
    return 0;
}

int log_flush_device(struct kv *kv)
{
    struct log *log = &kv->log;
    const uint64_t vouching = log->written_flushed;
    const uint64_t written = log->written;
    log->unflushed_bytes = 0;
    if (io_flush(&kv->io) < 0)
        return -EIO;
    log->durable = written;
    log->confirmed = max_u64(log->confirmed, vouching);
    return 0;
}

int log_flush(struct kv *kv)
{
    struct log *log = &kv->log;
    const uint64_t target = log->written;
    if (log->durable < target) {
        pthread_mutex_lock(&log->flush_lock);
        if (log->durable < target)
            log_flush_device(kv);
        pthread_mutex_unlock(&log->flush_lock);
    }
    return kv->io.failed ? -EIO : 0;
}

int log_seal(struct kv *kv, uint64_t least_bytes)
{
    struct log *log = &kv->log;
    struct commit seal = {0};
    int result = 0;
    if (atomic_exchange(&log->unsealed_bytes, 0) < least_bytes)
        return 0;
    pthread_mutex_lock(&log->lock);
    if (kv->in_session && log->written_flushed < min_u64(log->durable, log->last_change))
        result = log_commit(kv, &seal);
    pthread_mutex_unlock(&log->lock);
    return result;
}

void log_discard(struct kv *kv)
{
    struct segments *segments = &kv->log.segments;
    uint32_t number;
    do {
        pthread_mutex_lock(&kv->log.lock);
        log_reclaim(kv);
        number = kv->in_session ? segments_next_to_discard(segments) : NO_SEGMENT;
        /* Only advice to the device: a failure loses nothing. */
        if (number != NO_SEGMENT)
            io_discard(&kv->io, segment_start(segments, number), kv->geometry.segment_size);
        pthread_mutex_unlock(&kv->log.lock);
    } while (number != NO_SEGMENT);
}
