#include "kv/checkpoint/checkpointer.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/checkpoint/epoch.h"
#include "kv/log/log.h"
#include "kv/ondisk/mirror_stream.h"

/* Its flushes make even a tiny checkpoint cost about as much as writing this. */
#define LEAST_COST (256 * KIB)

/* How much may be logged before a checkpoint: a share of its size, but at least an amount that
 * replays in no time anyway, and at most what bounds the replay of any store. */
static const struct allowance {
    double per_unit;
    uint64_t least;
    uint64_t most;
} RUNNING_CHANGES = {1.5, 500000, 16000000}, RUNNING_BYTES = {32, 64 * MIB, 4 * GIB},
  CLOSING_CHANGES = {0.25, 100000, 4000000}, CLOSING_BYTES = {4, 16 * MIB, GIB};

static uint64_t allow(const struct allowance *allowance, uint64_t units)
{
    return clamp_u64((uint64_t)(allowance->per_unit * (double)units), allowance->least,
                     allowance->most);
}

struct replay_limit checkpoint_replay_limit(enum checkpoint_occasion occasion, uint64_t keys,
                                            uint64_t cost)
{
    const bool closing = occasion == CHECKPOINT_CLOSING;
    return (struct replay_limit){allow(closing ? &CLOSING_CHANGES : &RUNNING_CHANGES, keys),
                                 allow(closing ? &CLOSING_BYTES : &RUNNING_BYTES, cost)};
}

static uint64_t size_bound(const struct kv *kv, uint32_t segments, uint64_t more_keys)
{
    return CHECKPOINT_HEADER_SIZE + (uint64_t)segments * CHECKPOINT_SEGMENT_SIZE +
           index_snapshot_bound(kv->index, more_keys) + sizeof(uint32_t);
}

static uint64_t present_size_bound(const struct kv *kv)
{
    return size_bound(kv, kv->log.segments.high_water, 0);
}

uint32_t checkpoint_reserve(const struct kv *kv, uint64_t more_keys)
{
    const struct checkpoints *checkpoints = &kv->checkpoints;
    /* A little over, since an index rebuilt by replay may have split at other moments. */
    const uint64_t bytes = size_bound(kv, kv->log.segments.count, more_keys);
    const uint64_t need = mirror_stream_segments(bytes + bytes / 32, kv->geometry.segment_size);

    /* Writing one frees its predecessor, which may be smaller than the one after will be. */
    const bool writing = checkpoints->segments_being_written > 0;
    const uint64_t latest =
        writing ? checkpoints->segments_being_written : checkpoints->segments_held;
    const uint64_t reserve = 2 * need - min_u64(need, latest);
    return (uint32_t)(reserve - (writing ? min_u64(reserve, checkpoints->segments_held) : 0));
}

/* Garbage J in the journal is spare space that the cleaner cannot use, which raises WA by about
 * J/2O on average, with O the spare. A checkpoint of size C every B bytes adds C/B. The sum is
 * least when the two are equal. */
static bool garbage_costs_more(const struct kv *kv, uint64_t cost)
{
    const struct segments *segments = &kv->log.segments;
    const double size = kv->geometry.segment_size;
    const double garbage = (segments->journal_count - 2) * size - (double)segments->journal_live;
    const double spare = segments->count * size - (double)segments->live;
    return garbage > 0 && garbage * (double)kv->checkpoints.bytes_since >= 2 * (double)cost * spare;
}

bool checkpoint_is_due(const struct kv *kv, enum checkpoint_occasion occasion)
{
    const struct checkpoints *checkpoints = &kv->checkpoints;
    const uint64_t cost = max_u64(2 * present_size_bound(kv), LEAST_COST);
    struct index_stats index;
    index_get_stats(kv->index, &index);

    const struct replay_limit limit = checkpoint_replay_limit(occasion, index.keys, cost);
    if (checkpoints->changes_since >= limit.changes ||
        checkpoints->journal_bytes_since >= limit.journal_bytes)
        return true;
    return occasion == CHECKPOINT_CLEANING && garbage_costs_more(kv, cost);
}

/* A checkpoint while it is written. */
struct draft {
    struct journal_position position;
    uint8_t *table; /* the header and the segments, encoded */
    size_t table_size;
    struct index_snapshot *snapshot;
    uint8_t *piece;
    struct mirror_stream stream;
    uint64_t flushed; /* bytes of both its copies */
};

static uint8_t *put_use(uint8_t *to, struct segment_use use)
{
    return put_u64(put_u32(to, use.segment), use.generation);
}

static size_t encode_table(const struct log *log, uint8_t *start)
{
    uint8_t *to = start + CHECKPOINT_HEADER_SIZE;
    uint32_t count = 0;
    for (uint32_t number = 0; number < log->segments.high_water; number++) {
        const struct segment *segment = &log->segments.table[number];
        if (!segment_holds_records(segment))
            continue;
        to = put_use(to, (struct segment_use){number, segment->generation});
        to = put_u8(put_u32(put_u64(to, segment->written_at), segment->fill), segment->head);
        count++;
    }

    uint8_t *header = put_u32(put_u64(start, log->position.sequence), log->position.epoch);
    header = put_use(put_use(header, log->position.current), log->position.next);
    put_u32(put_u64(put_u32(header, log->position.offset), log->clock), count);
    return (size_t)(to - start);
}

/* Captures the store and takes the segments to write it to. Needs log.lock. */
static int begin(struct kv *kv, struct draft *draft)
{
    struct log *log = &kv->log;
    const uint32_t need = mirror_stream_segments(present_size_bound(kv), kv->geometry.segment_size);
    log_reclaim(kv);
    if (log->segments.free_count < need)
        return -ENOSPC;

    uint32_t *segments = calloc(need, sizeof *segments);
    draft->piece = malloc(INDEX_MAX_PIECE_SIZE);
    draft->table =
        malloc(CHECKPOINT_HEADER_SIZE + (size_t)log->segments.high_water * CHECKPOINT_SEGMENT_SIZE);
    int result = -ENOMEM;
    if (segments && draft->piece && draft->table) {
        pthread_mutex_lock(&kv->state_lock);
        result = index_snapshot_take(kv->index, &draft->snapshot);
        pthread_mutex_unlock(&kv->state_lock);
    }
    if (result < 0) {
        free(segments);
        return result;
    }

    draft->position = log->position;
    draft->table_size = encode_table(log, draft->table);
    for (uint32_t n = 0; n < need; n++)
        segments[n] = log_open_segment(kv, SEGMENT_CHECKPOINT, JOURNAL_HEAD).segment;
    mirror_stream_create(&draft->stream, &kv->io, &kv->superblock, log->next_generation++,
                         segments);
    kv->checkpoints.segments_being_written = need;
    kv->checkpoints.changes_since = 0;
    kv->checkpoints.journal_bytes_since = 0;
    kv->checkpoints.bytes_since = 0;
    return 0;
}

/* A flush covers the whole device, so a sync has to wait for what a checkpoint left unflushed. That
 * is kept to the size of a commit. An error is latched, and fails the stream's next write. */
static void flush_behind(struct kv *kv, struct draft *draft)
{
    const uint64_t written = 2 * draft->stream.page * MIRROR_PAGE_SIZE;
    if (written - draft->flushed < kv->geometry.buffer_size / 2)
        return;
    draft->flushed = written;
    pthread_mutex_lock(&kv->log.flush_lock);
    log_flush_device(kv);
    pthread_mutex_unlock(&kv->log.flush_lock);
}

static int write_stream(struct kv *kv, struct draft *draft)
{
    mirror_stream_write(&draft->stream, (struct slice){draft->table, draft->table_size});
    struct slice piece = {draft->piece, 0};
    do {
        uint8_t frame[sizeof(uint32_t)];
        pthread_mutex_lock(&kv->state_lock);
        piece.size = index_snapshot_next(draft->snapshot, draft->piece);
        pthread_mutex_unlock(&kv->state_lock);
        store_u32(frame, (uint32_t)piece.size);
        mirror_stream_write(&draft->stream, (struct slice){frame, sizeof frame});
        mirror_stream_write(&draft->stream, piece);
        flush_behind(kv, draft);
    } while (piece.size > 0 && draft->stream.error == 0);

    pthread_mutex_lock(&kv->log.lock);
    pthread_mutex_lock(&kv->state_lock);
    index_snapshot_release(kv->index, draft->snapshot);
    pthread_mutex_unlock(&kv->state_lock);
    pthread_mutex_unlock(&kv->log.lock);
    return mirror_stream_finish(&draft->stream);
}

/* Lets go of what both superblocks no longer need. Needs log.lock. */
static void release_predecessors(struct kv *kv, const struct draft *draft)
{
    struct segments *segments = &kv->log.segments;
    const uint64_t own_generation = segments->table[draft->stream.segments[0]].generation;
    for (uint32_t number = 0; number < segments->high_water; number++) {
        const struct segment *segment = &segments->table[number];
        if (segment->state == SEGMENT_CHECKPOINT && segment->generation < own_generation)
            segments_free(segments, number);
        if (segment->state == SEGMENT_JOURNAL &&
            segment->generation < draft->position.current.generation) {
            segments_set_state(segments, number, SEGMENT_FULL);
            segments_drain_if_empty(segments, number);
        }
    }
}

static void end(struct kv *kv, const struct draft *draft, bool succeeded)
{
    struct checkpoints *checkpoints = &kv->checkpoints;
    const uint32_t kept = succeeded ? mirror_stream_segments_used(&draft->stream) : 0;

    pthread_mutex_lock(&kv->log.lock);
    if (succeeded) {
        release_predecessors(kv, draft);
        checkpoints->segments_held = kept;
        checkpoints->replay_start = draft->position;
    }
    for (uint32_t n = kept; n < checkpoints->segments_being_written; n++)
        segments_free(&kv->log.segments, draft->stream.segments[n]);
    checkpoints->segments_being_written = 0;
    log_reclaim(kv);
    pthread_mutex_unlock(&kv->log.lock);
}

int checkpoint_write_locked(struct kv *kv)
{
    struct draft draft = {0};
    pthread_mutex_lock(&kv->log.lock);
    int result = kv->io.failed ? -EIO : begin(kv, &draft);
    pthread_mutex_unlock(&kv->log.lock);

    if (result == 0) {
        result = write_stream(kv, &draft);
        if (result == 0) {
            struct superblock next = kv->superblock;
            next.checkpoint = draft.stream.root;
            io_count(&kv->io, KV_CHECKPOINTS, 1);
            result = session_write_superblock(kv, next);
        }
        end(kv, &draft, result == 0);
    }
    mirror_stream_close(&draft.stream);
    free(draft.table);
    free(draft.piece);
    return result;
}

int checkpoint_write(struct kv *kv)
{
    pthread_mutex_lock(&kv->checkpoints.lock);
    const int result = kv->in_session ? checkpoint_write_locked(kv) : 0;
    pthread_mutex_unlock(&kv->checkpoints.lock);
    return result;
}

int checkpoint_write_if_due(struct kv *kv, enum checkpoint_occasion occasion)
{
    pthread_mutex_lock(&kv->checkpoints.lock);
    pthread_mutex_lock(&kv->log.lock);
    const bool due = kv->in_session && checkpoint_is_due(kv, occasion);
    pthread_mutex_unlock(&kv->log.lock);
    const int result = due ? checkpoint_write_locked(kv) : 0;
    pthread_mutex_unlock(&kv->checkpoints.lock);
    return result;
}
