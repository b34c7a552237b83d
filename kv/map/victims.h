/* Finds the segments to clean next, at a cost that hardly grows with their number.
 *
 * Scores change with age, so no order can be kept. Each search scores a few groups of segments: the
 * next ones in turn, those that scored best when last seen, and the one with the emptiest segment.
 * Up to VICTIMS_GROUPS_IN_TURN groups, that is all of them. */
#ifndef KV_MAP_VICTIMS_H
#define KV_MAP_VICTIMS_H

#include "base/list.h"
#include "kv/map/segments.h"

enum {
    VICTIMS_GROUPS_IN_TURN = 4,
    VICTIMS_MAX = 8,
};

/* Embed it to give @score more state. */
struct victim_scorer {
    /* For a segment that can be cleaned. Negative if it is not worth it. */
    double (*score)(const struct victim_scorer *scorer, const struct segment *segment);
};

struct victim {
    uint32_t segment;
    double score;
};

/* All zeros is a fresh one; free() the items. */
struct victim_search {
    LIST_OF(double) best_scores; /* of each group, when it was last scored */
    uint32_t next_group;
};

/* Finds up to @wanted segments, the best first, and counts them. */
size_t victims_find(struct victim_search *search, struct segments *segments,
                    const struct victim_scorer *scorer, struct victim *best, size_t wanted);

#endif
