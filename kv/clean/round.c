#include "kv/clean/round.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/checkpoint/checkpointer.h"
#include "kv/checkpoint/epoch.h"
#include "kv/log/log.h"
#include "kv/map/victims.h"
#include "kv/read/segment_scan.h"

enum {
    /* A commit pads a sector in each head, so several victims share one. */
    MAX_VICTIMS = 8,
    ROUND_SECTORS = 4096,
    MAX_ROUND_BYTES = 8 * 1024 * 1024,
    SEGMENTS_PER_VICTIM = 128, /* a small store cannot keep many free for their copies */
    /* Copies spread over all heads may open more segments than they free. They leave this many,
     * which is what copying to a single head needs: one for records and one for the journal. */
    SORTING_MARGIN = 2,
};

struct cleaner_round {
    struct survey victims[MAX_VICTIMS];
    size_t victim_count;
    size_t max_victims;
    struct victim_search search;
    change_list live;
    struct compressor *compressor;
};

void cleaner_round_destroy(struct cleaner_round *round)
{
    if (!round)
        return;
    for (size_t n = 0; n < MAX_VICTIMS; n++)
        free(round->victims[n].bytes);
    free(round->search.best_scores.items);
    free(round->live.items);
    compressor_destroy(round->compressor);
    free(round);
}

static int create_round(struct kv *kv, uint32_t segment_count)
{
    const uint32_t segment_size = kv->geometry.segment_size;
    const uint64_t bytes = min_u64((uint64_t)ROUND_SECTORS * store_sector(kv), MAX_ROUND_BYTES);
    struct cleaner_round *round = calloc(1, sizeof *round);
    if (!round)
        return -ENOMEM;
    round->max_victims = (size_t)clamp_u64(
        bytes / segment_size, 1, clamp_u64(segment_count / SEGMENTS_PER_VICTIM, 2, MAX_VICTIMS));

    int result = 0;
    for (size_t n = 0; n < round->max_victims; n++) {
        round->victims[n] = (struct survey){.bytes = io_alloc(segment_size), .live = &round->live};
        if (!round->victims[n].bytes)
            result = -ENOMEM;
    }
    if (result == 0 && kv->options.compression == KV_COMPRESS_COLD)
        result = compressor_create(round->max_victims * segment_size, &round->compressor);
    if (result < 0)
        cleaner_round_destroy(round);
    else
        kv->cleaner.round = round;
    return result;
}

/* A tail too short for a record is not garbage: the copies would leave one like it. Were it
 * counted, static segments would be copied again whenever they had grown old enough. */
static double live_share_of(const struct kv *kv, const struct segment *segment)
{
    const uint32_t size = kv->geometry.segment_size;
    const uint32_t usable = segment->fill + kv->geometry.max_record > size ? segment->fill : size;
    return (double)min_u64(segment->live, usable) / usable;
}

struct scorer {
    struct victim_scorer base;
    const struct kv *kv;
    bool emptiest_only;
};

static double score_of(const struct victim_scorer *base, const struct segment *segment)
{
    const struct kv *kv = ((const struct scorer *)base)->kv;
    const bool emptiest_only = ((const struct scorer *)base)->emptiest_only;
    const uint32_t size = kv->geometry.segment_size;
    const bool gains = (uint64_t)segment->live + size / 64 + store_sector(kv) <= size;
    if (!gains && (emptiest_only || kv->options.gc != GC_FIFO))
        return -1;
    if (emptiest_only)
        return size - segment->live;
    const struct gc_segment candidate = {
        .live_share = live_share_of(kv, segment),
        .age = kv->log.clock - segment->written_at,
        .order = segment->generation - session_first_generation(1),
        .head = segment->head,
    };
    return gc_victim_score(kv->log.policy, &candidate);
}

/* Takes as many victims as there is room for the copies of, and at least one. Needs log.lock. */
static void choose_victims(struct kv *kv, struct cleaner_round *round, bool emptiest_only)
{
    struct segments *segments = &kv->log.segments;
    const struct scorer scorer = {{score_of}, kv, emptiest_only};
    struct victim best[MAX_VICTIMS] = {0};
    const size_t count = victims_find(&round->search, segments, &scorer.base, best,
                                      emptiest_only ? 1 : round->max_victims);
    uint64_t need = segment_start(segments, checkpoint_reserve(kv, 0) + SORTING_MARGIN + 1);

    round->victim_count = 0;
    for (size_t n = 0; n < count; n++) {
        need += segments->table[best[n].segment].live;
        if (n > 0 && need > segment_start(segments, segments->free_count))
            break;
        survey_begin(kv, &round->victims[round->victim_count++], best[n].segment);
    }
}

/* Its keys are not given up, since the fault may pass. Its garbage is out of reach, so the store
 * admits less. But if the whole device has stopped answering, there is no point in going on. */
static int set_aside(struct kv *kv, uint32_t segment)
{
    if (!superblock_is_readable(&kv->io))
        return -EIO;
    pthread_mutex_lock(&kv->log.lock);
    io_note_damage(&kv->io, "segment (unreadable, so it is set aside)",
                   segment_start(&kv->log.segments, segment));
    segments_set_aside(&kv->log.segments, segment);
    store_update_capacity(kv);
    pthread_mutex_unlock(&kv->log.lock);
    return 0;
}

static int read_victims(struct kv *kv, struct cleaner_round *round)
{
    round->live.count = 0;
    for (size_t n = 0; n < round->victim_count; n++) {
        pthread_mutex_lock(&kv->log.lock);
        const bool empty = kv->log.segments.table[round->victims[n].segment].records == 0;
        pthread_mutex_unlock(&kv->log.lock);
        int result = empty ? 0 : survey_run(kv, &round->victims[n]);
        io_count(&kv->io, KV_SEGMENTS_CLEANED, !empty && result == 0);
        if (result == -EIO)
            result = set_aside(kv, round->victims[n].segment);
        if (result < 0)
            return result;
    }
    return 0;
}

static void choose_heads(struct kv *kv, struct cleaner_round *round)
{
    bool is_cold[GC_MAX_HEADS];
    struct slice last_data_key = {0};
    pthread_mutex_lock(&kv->log.lock);
    for (size_t n = 0; n < round->live.count; n++) {
        struct change *change = &round->live.items[n];
        if (n + PREFETCH_AHEAD < round->live.count)
            gc_prefetch(kv->log.policy, change[PREFETCH_AHEAD].digest);
        const struct gc_record record = log_describe(kv, change, &last_data_key);
        change->head = (uint8_t)gc_place_move(kv->log.policy, &record);
        is_cold[change->head] = gc_head_is_cold(kv->log.policy, change->head);
    }
    pthread_mutex_unlock(&kv->log.lock);

    if (!round->compressor)
        return;
    compressor_reset(round->compressor);
    for (size_t n = 0; n < round->live.count; n++)
        if (is_cold[round->live.items[n].head])
            compressor_apply(round->compressor, &kv->io, &round->live.items[n].record);
}

static int try_commit(struct kv *kv, struct commit *commit, int margin)
{
    pthread_mutex_lock(&kv->log.lock);
    commit->count = log_keep_live(kv, commit->changes, commit->count);
    commit->margin = margin;
    const int result =
        commit->count > 0 || commit->lost_segment != NO_SEGMENT ? log_commit(kv, commit) : 0;
    pthread_mutex_unlock(&kv->log.lock);
    if (result == 0)
        kv->used += commit->cost;
    return result;
}

/* Short of room, gives up one thing after another: sorting by heat, then the journal's garbage,
 * and at last the room for the next checkpoint, which the victim will give back. */
static int commit_copies(struct kv *kv, struct commit *commit)
{
    int result = try_commit(kv, commit, SORTING_MARGIN);
    if (result != -ENOSPC)
        return result;
    for (size_t n = 1; n < commit->count; n++)
        commit->changes[n].head = commit->changes[0].head;
    result = try_commit(kv, commit, 0);
    if (result != -ENOSPC)
        return result;
    checkpoint_write(kv);
    return try_commit(kv, commit, LOG_IGNORE_RESERVE);
}

static int move_live_records(struct kv *kv, struct cleaner_round *round)
{
    const size_t most = kv->geometry.limits.batch_ops;
    int result = 0;
    for (size_t done = 0; done < round->live.count && result == 0; done += most) {
        struct commit commit = {
            .changes = round->live.items + done,
            .count = min_size(most, round->live.count - done),
            .by_cleaner = true,
        };
        result = commit_copies(kv, &commit);
    }
    return result;
}

/* Whatever is still live in @victim is damaged. Its keys go on giving -EIO, without it. */
static int retire(struct kv *kv, const struct survey *victim)
{
    struct commit loss = {.lost_segment = victim->segment, .by_cleaner = true};
    const int result = victim->damaged > 0 ? commit_copies(kv, &loss) : 0;
    pthread_mutex_lock(&kv->log.lock);
    segments_drain_if_empty(&kv->log.segments, victim->segment);
    pthread_mutex_unlock(&kv->log.lock);
    return result;
}

int cleaner_round_run(struct kv *kv, bool emptiest_only)
{
    pthread_mutex_lock(&kv->log.lock);
    int result = kv->cleaner.round ? 0 : create_round(kv, kv->log.segments.count);
    struct cleaner_round *round = kv->cleaner.round;
    if (result == 0)
        choose_victims(kv, round, emptiest_only);
    pthread_mutex_unlock(&kv->log.lock);
    if (result < 0)
        return result;

    result = round->victim_count > 0 ? read_victims(kv, round) : -ENOENT;
    if (result == 0) {
        choose_heads(kv, round);
        result = move_live_records(kv, round);
    }
    for (size_t n = 0; n < round->victim_count; n++) {
        if (result == 0)
            result = retire(kv, &round->victims[n]);
        survey_end(kv, &round->victims[n]);
    }
    return result;
}
