#include "tools/display/segment_map.h"

#include <stdlib.h>

enum segment_kind segment_kind_of(const struct kv_segment_info *segment)
{
    switch (segment->use) {
    case KV_SEGMENT_OPEN:
    case KV_SEGMENT_FULL:
        /* The coldest head has a kind to itself; the rest of the scale is cut in three. */
        return (enum segment_kind)min_u64(divide_up(segment->temperature, 34), SEGMENT_HOT);
    case KV_SEGMENT_JOURNAL:
        return SEGMENT_JOURNAL;
    case KV_SEGMENT_RESERVED:
        return SEGMENT_CHECKPOINT;
    default:
        return SEGMENT_FREE;
    }
}

const char *segment_kind_name(enum segment_kind kind)
{
    static const char *const names[SEGMENT_KIND_COUNT] = {
        "cold", "mild", "warm", "hot", "journal", "checkpoint", "free",
    };
    return names[kind];
}

struct map_cell segment_map_cell(const struct kv_segment_info *segments, size_t count, size_t cell,
                                 size_t cells)
{
    if (count == 0)
        return (struct map_cell){SEGMENT_FREE, 0};
    const struct kv_segment_info *segment = &segments[cell * count / cells];
    return (struct map_cell){segment_kind_of(segment),
                             (unsigned)min_u64(segment->live_percent, 100)};
}

static int compare_segments(const void *left, const void *right)
{
    const struct kv_segment_info *a = left;
    const struct kv_segment_info *b = right;
    const int by_kind = (int)segment_kind_of(a) - (int)segment_kind_of(b);
    return by_kind != 0 ? by_kind : b->live_percent - a->live_percent;
}

void segment_map_sort(struct kv_segment_info *segments, size_t count)
{
    qsort(segments, count, sizeof *segments, compare_segments);
}
