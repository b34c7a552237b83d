#include "kv/clean/cleaner.h"

#include <errno.h>

#include "base/clock.h"
#include "kv/background.h"
#include "kv/checkpoint/checkpointer.h"
#include "kv/checkpoint/epoch.h"
#include "kv/clean/round.h"
#include "kv/log/log.h"

enum {
    /* Rounds without a gain before the policy is overruled, and between forced checkpoints. */
    PATIENCE = 8,
    /* The background cleaner stays this share of the spare space ahead, to flush less often. */
    LEAD_DIVISOR = 128,
    MAX_LEAD_BYTES = 64 * 1024 * 1024,
};

/* The supply of segments at one moment. */
struct supply {
    uint32_t free;
    uint32_t draining;
    uint32_t reserve; /* for the next checkpoint */
    uint32_t count;
    uint64_t room; /* bytes in free and draining segments and in the open heads */
};

static struct supply take_stock(struct kv *kv)
{
    const struct segments *segments = &kv->log.segments;
    pthread_mutex_lock(&kv->log.lock);
    log_reclaim(kv);
    struct supply supply = {
        .free = segments->free_count,
        .draining = segments->draining_count,
        .reserve = checkpoint_reserve(kv, 0),
        .count = segments->count,
    };
    supply.room = ((uint64_t)supply.free + supply.draining) * kv->geometry.segment_size;
    for (unsigned head = 0; head < GC_MAX_HEADS; head++)
        if (kv->log.heads[head] != NO_SEGMENT)
            supply.room += kv->geometry.segment_size - segments->table[kv->log.heads[head]].fill;
    pthread_mutex_unlock(&kv->log.lock);
    return supply;
}

/* Does the least that frees a draining segment: a flush, then vouching, then awaiting readers. */
static int free_draining(struct kv *kv, const struct supply *before)
{
    int result = log_flush(kv);
    if (result < 0 || take_stock(kv).draining < before->draining)
        return result;
    result = session_vouch(kv);
    if (result == 0 && take_stock(kv).draining >= before->draining)
        clock_sleep_ns(100 * NS_PER_US);
    return result;
}

/* Frees segments if the cleaner itself is short of them, and else cleans some. Returns -ENOENT if
 * no segment is worth cleaning. */
static int step(struct kv *kv, const struct supply *supply, bool overrule_policy)
{
    if (supply->draining > 0 && supply->free < supply->reserve + CLEANER_SEGMENTS)
        return free_draining(kv, supply);
    const bool urgent = supply->free < supply->reserve + CLEANER_SEGMENTS - 2;
    const int result = cleaner_round_run(kv, urgent || overrule_policy);
    background_after_cleaning(kv);
    return result;
}

/* Tells whether rounds of cleaning are getting anywhere. */
struct progress {
    uint64_t best_room;
    uint64_t stalls;
};

static int advance(struct kv *kv, const struct supply *supply, struct progress *progress)
{
    progress->stalls = supply->room > progress->best_room ? 0 : progress->stalls + 1;
    progress->best_room = max_u64(progress->best_room, supply->room);
    /* A circular log gains nothing for as long as it moves static data. */
    const uint64_t patience = PATIENCE + (kv->options.gc == GC_FIFO ? supply->count : 0);
    if (progress->stalls > patience + 2 * (uint64_t)supply->count)
        return -ENOSPC;

    /* What cleaning cannot reach is in the journal, or in a checkpoint that has grown too large. */
    const bool stalled = progress->stalls > patience;
    const int result =
        stalled && progress->stalls % PATIENCE == 0 ? -ENOENT : step(kv, supply, stalled);
    if (result != -ENOENT)
        return result;
    return checkpoint_write(kv) == -ENOMEM ? -ENOMEM : 0;
}

int cleaner_make_room(struct kv *kv, uint32_t wanted)
{
    struct progress progress = {0};
    int result = 0;
    kv->cleaner.waiters++;
    pthread_mutex_lock(&kv->cleaner.lock);
    kv->cleaner.waiters--;

    while (result == 0) {
        const struct supply supply = take_stock(kv);
        if (supply.free >= wanted)
            break;
        if (kv->io.failed)
            result = -EIO;
        else if (supply.free + supply.draining >= wanted)
            result = free_draining(kv, &supply);
        else
            result = advance(kv, &supply, &progress);
    }
    pthread_mutex_unlock(&kv->cleaner.lock);
    return result;
}

/* Enough for another commit like the last. */
static uint64_t low_water(const struct kv *kv)
{
    return (uint64_t)checkpoint_reserve(kv, 0) + CLEANER_SEGMENTS + kv->cleaner.demand + 1;
}

static uint64_t high_water(const struct kv *kv)
{
    const struct segments *segments = &kv->log.segments;
    const uint64_t total = segment_start(segments, segments->count);
    const uint64_t spare = total - min_u64(total, segments->live);
    return low_water(kv) + (min_u64(spare / LEAD_DIVISOR, MAX_LEAD_BYTES) >> segments->size_bits);
}

bool cleaner_is_behind(const struct kv *kv)
{
    return kv->log.segments.free_count < low_water(kv);
}

static bool work_ahead(struct kv *kv)
{
    const struct supply supply = take_stock(kv);
    pthread_mutex_lock(&kv->log.lock);
    const bool behind = cleaner_is_behind(kv);
    const bool cleaned_enough = supply.free + supply.draining >= high_water(kv);
    pthread_mutex_unlock(&kv->log.lock);

    if (!cleaned_enough)
        return step(kv, &supply, false) == 0;
    if (behind)
        free_draining(kv, &supply);
    return false;
}

bool cleaner_work_ahead(struct kv *kv)
{
    /* A commit that waits cleans for itself, and wakes this thread again when it is through. */
    if (kv->cleaner.waiters > 0)
        return false;
    pthread_mutex_lock(&kv->cleaner.lock);
    const bool more = kv->in_session && !kv->io.failed && work_ahead(kv);
    pthread_mutex_unlock(&kv->cleaner.lock);
    return more;
}
