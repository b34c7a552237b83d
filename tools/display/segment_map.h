/* Segments as top and report show them: sorted into a few kinds, and fitted into few cells. */
#ifndef TOOLS_DISPLAY_SEGMENT_MAP_H
#define TOOLS_DISPLAY_SEGMENT_MAP_H

#include "kv/stats.h"

enum segment_kind {
    SEGMENT_COLD,
    SEGMENT_MILD,
    SEGMENT_WARM,
    SEGMENT_HOT,
    SEGMENT_JOURNAL,
    SEGMENT_CHECKPOINT, /* or the superblocks */
    SEGMENT_FREE,
    SEGMENT_KIND_COUNT,
};

struct map_cell {
    enum segment_kind kind;
    unsigned live_percent;
};

enum segment_kind segment_kind_of(const struct kv_segment_info *segment);
const char *segment_kind_name(enum segment_kind kind);

/* Cell @cell of a map of @cells cells, of @count segments. A small map shows an even sample, since
 * averages would hide the rarer kinds; in a large one, a segment fills several cells. */
struct map_cell segment_map_cell(const struct kv_segment_info *segments, size_t count, size_t cell,
                                 size_t cells);

/* By kind, and within a kind the fullest first. */
void segment_map_sort(struct kv_segment_info *segments, size_t count);

#endif
