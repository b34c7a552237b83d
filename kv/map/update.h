/* Changing which record each key has. */
#ifndef KV_MAP_UPDATE_H
#define KV_MAP_UPDATE_H

#include "kv/map/change.h"

struct map;

/* A commit that is on its way to the device. */
struct map_update {
    uint64_t sequence;
    struct change *changes;
    size_t count;
    const uint32_t *filled; /* open segments that it has left behind */
    size_t filled_count;
    uint32_t lost_segment; /* whose remaining keys are damaged, or NO_SEGMENT */
};

/* Adds to @cost how much that changed the used space. Returns 0, or an error of the index, with
 * some of the changes made. */
int map_apply(struct map *map, const struct map_update *update, int64_t *cost);

/* Moves the changes whose old addresses the index still holds to the front, and counts them. */
size_t map_keep_live(struct map *map, struct change *changes, size_t count);

/* Where a change's old record lies. */
struct origin {
    uint8_t head; /* GC_HEAD_NONE if there is no such record */
    uint64_t written_at;
};

void map_get_origins(struct map *map, const struct change *changes, size_t count,
                     struct origin *origins);

/* These two are not journaled, so nothing may be committed until a checkpoint has them. They return
 * 0 or -ENOMEM. The first moves all of @segment's keys but the @intact ones to ADDRESS_LOST, and
 * the second removes the keys that are there. */
int map_lose_damaged(struct map *map, uint32_t segment, const change_list *intact);
int map_drop_lost(struct map *map, uint64_t *dropped);

/* Rebuilding the index, as in index.h. The first is false if there is no need or no memory. */
bool map_begin_rebuild(struct map *map);
int map_rebuild_entries(struct map *map, const change_list *live);
void map_end_rebuild(struct map *map);

#endif
