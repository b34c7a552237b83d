#include "kv/recovery/replay.h"

#include <errno.h>

#include "kv/checkpoint/epoch.h"
#include "kv/log/log.h"

/* How many entries the CPU's cache is warmed ahead of the one being applied. */
enum {
    PREFETCH_DISTANCE = 16
};

bool replay_run_is_in_bounds(const struct kv *kv, const struct run *run)
{
    return run->use.segment < kv->log.segments.count && run->head <= JOURNAL_HEAD &&
           run->offset % RECORD_ALIGNMENT == 0 &&
           (uint64_t)run->offset + run->size <= kv->geometry.segment_size;
}

/* Frees are not journaled: a segment shows that it was freed by being used again. */
static int reuse(struct kv *kv, struct segment_use use, enum segment_state state, uint8_t head)
{
    const struct segment *segment = &kv->log.segments.table[use.segment];
    if (segment->records > 0 || !session_issued(&kv->superblock, use.generation) ||
        (segment->state != SEGMENT_FREE && segment->state != SEGMENT_FULL))
        return -EBADMSG;
    segments_begin_use(&kv->log.segments, use.segment, state, head, use.generation);
    return 0;
}

static int enter_run(struct kv *kv, const struct run *run)
{
    if (!replay_run_is_in_bounds(kv, run))
        return -EBADMSG;
    struct segment *segment = &kv->log.segments.table[run->use.segment];
    const enum segment_state state = run->head == JOURNAL_HEAD ? SEGMENT_JOURNAL : SEGMENT_FULL;
    if (state == SEGMENT_FULL && segment->generation != run->use.generation &&
        reuse(kv, run->use, state, run->head) < 0)
        return -EBADMSG;
    if (segment->state != state || segment->generation != run->use.generation ||
        run->offset < segment->fill)
        return -EBADMSG;
    segment->fill = run->offset + run->size;
    segment->written_at = kv->log.clock;
    return 0;
}

/* @rest is the part of the present run that no entry has taken yet. */
static int apply_change(struct kv *kv, struct journal_entry *entry, struct run *rest)
{
    struct segments *segments = &kv->log.segments;
    uint64_t new_address = ADDRESS_NONE;
    if (entry->kind != JOURNAL_REMOVE) {
        if (entry->size < RECORD_MIN_SIZE ||
            entry->size > min_u64(rest->size, kv->geometry.max_record))
            return -EBADMSG;
        new_address =
            address_of(segment_start(segments, rest->use.segment) + rest->offset, entry->size);
        rest->offset += entry->size;
        rest->size -= entry->size;
    }
    const int result =
        log_apply_to_index(kv->index, entry->digest, &entry->old_address, new_address);
    if (result < 0)
        return result == -ENOMEM ? result : -EBADMSG;
    segments_add_record(segments, new_address);
    segments_drop_record(segments, entry->old_address, 0);
    kv->checkpoints.changes_since++;
    return 0;
}

static int apply_entry(struct kv *kv, struct journal_entry *entry, struct run *rest)
{
    switch (entry->kind) {
    case JOURNAL_RUN:
        *rest = entry->run;
        kv->checkpoints.bytes_since += rest->size;
        return enter_run(kv, rest);
    case JOURNAL_LOSE:
        if (entry->segment >= kv->log.segments.count)
            return -EBADMSG;
        if (kv->log.segments.table[entry->segment].records == 0)
            return 0;
        return log_lose_segment(kv, entry->segment);
    default:
        return apply_change(kv, entry, rest);
    }
}

int replay_changes(struct kv *kv, struct slice list)
{
    struct reader from = reader_of(list);
    struct journal_entry entries[PREFETCH_DISTANCE] = {0};
    struct run rest = {0};
    for (size_t count = PREFETCH_DISTANCE; count == PREFETCH_DISTANCE;) {
        for (count = 0; count < PREFETCH_DISTANCE && journal_take_entry(&from, &entries[count]);)
            index_prefetch(kv->index, entries[count++].digest);
        for (size_t n = 0; n < count; n++) {
            const int result = apply_entry(kv, &entries[n], &rest);
            if (result < 0)
                return result;
        }
    }
    return from.failed ? -EBADMSG : 0;
}

static bool is_same_use(struct segment_use a, struct segment_use b)
{
    return a.segment == b.segment && a.generation == b.generation;
}

int replay_position(struct kv *kv, const struct journal_position *position)
{
    struct journal_position *now = &kv->log.position;
    if (is_same_use(position->current, now->next)) {
        if (position->next.generation <= position->current.generation ||
            reuse(kv, position->next, SEGMENT_JOURNAL, JOURNAL_HEAD) < 0)
            return -EBADMSG;
        now->offset = 0;
    } else if (!is_same_use(position->current, now->current) ||
               !is_same_use(position->next, now->next)) {
        return -EBADMSG;
    }
    kv->checkpoints.journal_bytes_since += position->offset - now->offset;
    *now = *position;
    return 0;
}
