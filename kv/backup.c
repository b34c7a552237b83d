#include "kv/backup.h"

#include <time.h>

#include "kv/checkpoint/checkpointer.h"

/* Stray writes hit a device's start, and partition tables and RAID labels also its end. */
enum {
    NEAR_START_DIVISOR = 4,
    NEAR_END_DIVISOR = 16,
    OUTGROWN_DIVISOR = 8,
};

/* The free segment whose number has the most factors of two, which is where the search starts. */
static uint32_t choose(const struct segments *segments)
{
    const uint32_t first = segments->count / NEAR_START_DIVISOR + 1;
    const uint32_t end = segments->count - segments->count / NEAR_END_DIVISOR;
    for (uint32_t stride = 1U << bit_width(end); stride > 0; stride /= 2)
        for (uint32_t n = (uint32_t)align_up(first, stride); n < end; n += stride)
            if (segments->table[n].state == SEGMENT_FREE)
                return n;
    return NO_SEGMENT;
}

static bool can_spare_a_segment(const struct kv *kv)
{
    const struct segments *segments = &kv->log.segments;
    const uint64_t capacity = geometry_capacity(kv->geometry.segment_size, segments->count,
                                                kv->spare_percent, segments->set_aside_count + 1);
    return capacity > 0 && (kv->used <= (int64_t)capacity || capacity >= kv->capacity) &&
           segments->free_count > checkpoint_reserve(kv, 0) + CLEANER_SEGMENTS;
}

void backup_place(struct kv *kv, struct superblock *next)
{
    struct segments *segments = &kv->log.segments;
    if (segments->backup == NO_SEGMENT ? !can_spare_a_segment(kv)
                                       : segments->backup >= segments->count / OUTGROWN_DIVISOR)
        return;
    const uint32_t segment = choose(segments);
    if (segment == NO_SEGMENT)
        return;
    segments_set_backup(segments, segment);
    store_update_capacity(kv);
    next->backup_segment = segment;
    next->backup_placed_at = (uint64_t)time(NULL);
}
