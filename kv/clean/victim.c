#include "kv/clean/victim.h"

#include <errno.h>

/* A tail too short for a record is not garbage: the copies would leave one like it. Were it
 * counted, static segments would be copied again whenever they had grown old enough. */
static double live_share_of(const struct geometry *geometry, const struct segment *segment)
{
    const uint32_t size = geometry->segment_size;
    const uint32_t usable = segment->fill + geometry->max_record > size ? segment->fill : size;
    return (double)min_u64(segment->stored, usable) / usable;
}

static double score_of(const struct victim_scorer *base, const struct segment *segment)
{
    const struct policy_scorer *scorer = (const struct policy_scorer *)base;
    const struct round_parts *parts = scorer->parts;
    const uint32_t size = parts->scan.geometry->segment_size;
    /* When room must be gained, an estimate will not do. */
    const uint64_t live = scorer->emptiest_only ? segment->live : segment->stored;
    const uint64_t padding =
        geometry_run_unit(parts->scan.geometry, io_sector_size(parts->scan.io));
    const bool gains = live + size / 64 + padding <= size;
    if (!gains && (scorer->emptiest_only || parts->gc != GC_FIFO))
        return -1;
    if (scorer->emptiest_only)
        return (double)(size - live);
    const struct gc_segment candidate = {
        .live_share = live_share_of(parts->scan.geometry, segment),
        .age = scorer->clock - min_u64(segment->written_at, scorer->clock),
        .order = segment->generation - first_generation_of(1),
        .head = segment->head,
    };
    return gc_victim_score(placement_policy(parts->placement), &candidate);
}

struct policy_scorer policy_scorer_of(const struct round_parts *parts, bool emptiest_only)
{
    return (struct policy_scorer){{score_of}, parts, log_get_tail(parts->log).clock, emptiest_only};
}

/* Its keys are not given up, since the fault may pass. Its garbage is out of reach, so the store
 * admits less. But if the whole device has stopped answering, there is no point in going on. */
static int set_aside(const struct scan_parts *parts, uint32_t segment)
{
    if (!superblock_is_readable(parts->io))
        return -EIO;
    io_note_damage(parts->io, "segment (unreadable, so it is set aside)",
                   (uint64_t)segment * parts->geometry->segment_size);
    map_set_aside(parts->map, segment);
    return 0;
}

int victim_read(const struct round_parts *parts, struct segment_scan *victim)
{
    victim->damaged = 0;
    if (victim->segment.live == 0)
        return 0;
    const int result = segment_scan_run(&parts->scan, victim);
    if (result != -EIO)
        return result;
    victim->segment.live = 0; /* as far as cleaning goes */
    return set_aside(&parts->scan, victim->segment.use.segment);
}

static int try_commit(const struct round_parts *parts, struct commit_request *request, int margin)
{
    request->margin = margin;
    const int result = log_commit_moves(parts->log, request);
    if (result == 0)
        space_charge(parts->space, request->cost);
    return result;
}

/* Short of room, gives up one thing after another: sorting by heat, then the journal's garbage,
 * and at last the room for the next checkpoint, which the victim will give back. */
static int commit(const struct round_parts *parts, struct commit_request request)
{
    struct change *changes = request.commit.changes;
    request.commit.by_cleaner = true;
    int result = try_commit(parts, &request, SORTING_MARGIN);
    if (result != -ENOSPC)
        return result;
    request.is_refill = false;
    for (size_t n = 1; changes && n < request.commit.count; n++)
        changes[n].head = changes[0].head;
    result = try_commit(parts, &request, 0);
    if (result != -ENOSPC)
        return result;
    checkpointer_write(parts->checkpointer);
    return try_commit(parts, &request, LOG_IGNORE_RESERVE);
}

int victim_commit_copies(const struct round_parts *parts, struct change *copies, size_t count,
                         bool is_refill)
{
    return commit(parts, (struct commit_request){.commit = {.changes = copies, .count = count},
                                                 .is_refill = is_refill});
}

int victim_retire(const struct round_parts *parts, const struct segment_scan *victim)
{
    const uint32_t segment = victim->segment.use.segment;
    const int result = victim->damaged > 0
                           ? commit(parts, (struct commit_request){.commit.lost_segment = segment})
                           : 0;
    io_count(parts->scan.io, KV_SEGMENTS_CLEANED, victim->segment.live > 0);
    map_drain_if_empty(parts->scan.map, segment);
    return result;
}
