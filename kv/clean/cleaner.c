#include "kv/clean/cleaner.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "kv/clean/refill.h"
#include "kv/clean/round.h"

#define MAX_BURST_TIME NS_PER_SECOND /* an fsync may have to wait for it */

enum {
    /* Rounds without a gain before the policy is overruled, and between forced checkpoints. */
    STALL_LIMIT = 8,
    /* The background cleaner stays this share of the spare space ahead, to flush less often. */
    LEAD_DIVISOR = 128,
    MAX_LEAD_BYTES = 64 * 1024 * 1024,
    /* A burst ends when it has gained so many segments, or this share of the spare space. */
    BURST_GAIN = 8,
    BURST_DIVISOR = 8,
    MAX_BURST_STEPS = 32, /* rounds and flushes */
};

struct cleaner {
    struct cleaner_parts parts;
    struct io *io;
    struct log *log;
    uint32_t segment_size;
    bool is_for_flash;
    atomic_bool has_large_commits; /* on flash, these clean for themselves */
    atomic_uint waiters;           /* commits that wait for @lock */
    atomic_uint demand;            /* segments that the last commit could have needed */

    pthread_mutex_t lock; /* held while it cleans */
    struct round *round;  /* these two are made when first needed */
    struct refill *refill;
};

int cleaner_create(const struct cleaner_parts *parts, struct cleaner **out)
{
    struct cleaner *cleaner = malloc(sizeof *cleaner);
    if (!cleaner)
        return -ENOMEM;
    *cleaner = (struct cleaner){
        .parts = *parts,
        .io = parts->round.scan.io,
        .log = parts->round.log,
        .segment_size = parts->round.scan.geometry->segment_size,
        .is_for_flash = parts->round.scan.geometry->is_for_flash,
    };
    pthread_mutex_init(&cleaner->lock, NULL);
    *out = cleaner;
    return 0;
}

void cleaner_destroy(struct cleaner *cleaner)
{
    if (!cleaner)
        return;
    round_destroy(cleaner->round);
    refill_destroy(cleaner->refill);
    free(cleaner);
}

static struct map_usage take_stock(struct cleaner *cleaner)
{
    log_reclaim(cleaner->log);
    return map_get_usage(cleaner->parts.round.scan.map, 0);
}

/* Does the least that frees a draining segment: a flush, then confirming, then awaiting readers. */
static int free_draining(struct cleaner *cleaner, const struct map_usage *before)
{
    int result = flusher_flush_commits(cleaner->parts.flusher);
    if (result < 0 || take_stock(cleaner).draining < before->draining)
        return result;
    result = superblock_writer_confirm(cleaner->parts.superblocks);
    if (result == 0 && take_stock(cleaner).draining >= before->draining)
        clock_sleep_ns(100 * NS_PER_US);
    return result;
}

static int run_round(struct cleaner *cleaner, bool emptiest_only)
{
    const struct round_parts *parts = &cleaner->parts.round;
    if (cleaner->is_for_flash && !emptiest_only) {
        const int result = cleaner->refill ? 0 : refill_create(parts, &cleaner->refill);
        return result < 0 ? result : refill_run(cleaner->refill);
    }
    const int result = cleaner->round ? 0 : round_create(parts, &cleaner->round);
    return result < 0 ? result : round_run(cleaner->round, emptiest_only);
}

/* Frees segments if the cleaner itself is short of them, and else cleans some. Returns -ENOENT if
 * no segment is worth cleaning. */
static int step(struct cleaner *cleaner, const struct map_usage *usage, bool overrule_policy)
{
    if (usage->draining > 0 && usage->free < usage->reserve + CLEANER_SEGMENTS)
        return free_draining(cleaner, usage);
    const bool urgent = usage->free < usage->reserve + CLEANER_SEGMENTS - 2;
    const int result = run_round(cleaner, urgent || overrule_policy);
    cleaner->parts.listener->after_round(cleaner->parts.listener);
    return result;
}

static uint64_t spare_segments(const struct cleaner *cleaner, const struct map_usage *usage)
{
    return usage->segments - min_u64(usage->segments, usage->live_bytes / cleaner->segment_size);
}

static uint64_t burst_gain(const struct cleaner *cleaner, const struct map_usage *usage)
{
    return min_u64(BURST_GAIN, spare_segments(cleaner, usage) / BURST_DIVISOR);
}

/* It gives up at the first obstacle, which cleaner_make_room() then meets in its own way. */
static void run_burst(struct cleaner *cleaner, uint32_t wanted)
{
    const uint64_t end = clock_now_ns() + MAX_BURST_TIME;
    struct map_usage usage = take_stock(cleaner);
    if (usage.free + usage.draining >= wanted)
        return;
    const uint64_t goal = wanted - 1 + burst_gain(cleaner, &usage);
    for (unsigned steps = 0; steps < MAX_BURST_STEPS && usage.free + usage.draining < goal;
         steps++) {
        if (clock_now_ns() > end || io_has_failed(cleaner->io) || step(cleaner, &usage, false) < 0)
            return;
        usage = take_stock(cleaner);
    }
}

/* Tells whether rounds of cleaning are getting anywhere. */
struct progress {
    uint64_t best_room; /* bytes in free and draining segments and in the open heads */
    uint64_t stalls;
};

static int advance(struct cleaner *cleaner, const struct map_usage *usage,
                   struct progress *progress)
{
    const uint64_t room = ((uint64_t)usage->free + usage->draining) * cleaner->segment_size +
                          log_room_in_heads(cleaner->log);
    progress->stalls = room > progress->best_room ? 0 : progress->stalls + 1;
    progress->best_room = max_u64(progress->best_room, room);
    /* A circular log gains nothing for as long as it moves static data. */
    const uint64_t limit = STALL_LIMIT + (cleaner->parts.round.gc == GC_FIFO ? usage->segments : 0);
    if (progress->stalls > limit + 2 * (uint64_t)usage->segments)
        return -ENOSPC;

    /* What cleaning cannot reach is in the journal, or in a checkpoint that has grown too large. */
    const bool stalled = progress->stalls > limit;
    const int result =
        stalled && progress->stalls % STALL_LIMIT == 0 ? -ENOENT : step(cleaner, usage, stalled);
    if (result != -ENOENT)
        return result;
    return checkpointer_write(cleaner->parts.round.checkpointer) == -ENOMEM ? -ENOMEM : 0;
}

int cleaner_make_room(struct cleaner *cleaner, uint32_t wanted)
{
    struct progress progress = {0};
    int result = 0;
    cleaner->waiters++;
    pthread_mutex_lock(&cleaner->lock);
    cleaner->waiters--;

    uint32_t for_waiting = take_stock(cleaner).waiting.segments;
    if (cleaner->has_large_commits)
        run_burst(cleaner, wanted);
    while (result == 0) {
        const struct map_usage usage = take_stock(cleaner);
        /* A checkpoint writes back what waits, and then no segments are kept for that. */
        wanted -=
            (uint32_t)min_u64(wanted, for_waiting - min_u64(usage.waiting.segments, for_waiting));
        for_waiting = usage.waiting.segments;
        if (usage.free >= wanted)
            break;
        if (io_has_failed(cleaner->io))
            result = -EIO;
        else if (usage.free + usage.draining >= wanted)
            result = free_draining(cleaner, &usage);
        else
            result = advance(cleaner, &usage, &progress);
    }
    pthread_mutex_unlock(&cleaner->lock);
    return result;
}

void cleaner_note_demand(struct cleaner *cleaner, uint64_t bytes)
{
    cleaner->demand = (unsigned)divide_up(bytes, cleaner->segment_size);
    cleaner->has_large_commits =
        cleaner->is_for_flash && bytes > append_own_run_limit(cleaner->parts.round.scan.geometry);
}

static uint64_t low_water(const struct cleaner *cleaner, const struct map_usage *usage)
{
    return (uint64_t)usage->reserve + CLEANER_SEGMENTS + cleaner->demand + 1;
}

static uint64_t high_water(const struct cleaner *cleaner, const struct map_usage *usage)
{
    if (cleaner->is_for_flash)
        return low_water(cleaner, usage) + burst_gain(cleaner, usage);
    return low_water(cleaner, usage) + min_u64(spare_segments(cleaner, usage) / LEAD_DIVISOR,
                                               MAX_LEAD_BYTES / cleaner->segment_size);
}

bool cleaner_is_behind(const struct cleaner *cleaner, const struct map_usage *usage)
{
    return !cleaner->has_large_commits && usage->free < low_water(cleaner, usage);
}

static bool work_ahead(struct cleaner *cleaner)
{
    const struct map_usage usage = take_stock(cleaner);
    if (usage.free + usage.draining < high_water(cleaner, &usage))
        return step(cleaner, &usage, false) == 0;
    if (cleaner_is_behind(cleaner, &usage))
        free_draining(cleaner, &usage);
    return false;
}

bool cleaner_work_ahead(struct cleaner *cleaner)
{
    /* A commit that waits cleans for itself, and wakes this thread again when it is through. */
    if (cleaner->waiters > 0)
        return false;
    pthread_mutex_lock(&cleaner->lock);
    const bool more =
        log_is_open(cleaner->log) && !io_has_failed(cleaner->io) && work_ahead(cleaner);
    pthread_mutex_unlock(&cleaner->lock);
    return more;
}

void cleaner_pause(struct cleaner *cleaner)
{
    pthread_mutex_lock(&cleaner->lock);
}

void cleaner_resume(struct cleaner *cleaner)
{
    pthread_mutex_unlock(&cleaner->lock);
}
