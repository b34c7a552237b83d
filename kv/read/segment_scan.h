/* Reads a segment and finds its live records, for cleaning, scanning and verifying. A record is
 * live exactly when a slot of the index points at it. Whatever fails is read again, past any cache,
 * before it counts as damaged. */
#ifndef KV_READ_SEGMENT_SCAN_H
#define KV_READ_SEGMENT_SCAN_H

#include "kv/device/io.h"
#include "kv/map/inspect.h"
#include "kv/ondisk/geometry.h"

struct scan_parts {
    struct io *io;
    struct map *map;
    const struct geometry *geometry;
    struct seeds seeds;
};

struct segment_scan {
    struct pinned_segment segment;
    uint8_t *bytes;       /* room for a segment, from io_alloc() */
    bool skip_unreadable; /* go on even if the device seems to have stopped answering */
    change_list *live;    /* gets each intact record, with its digest and (old) address */

    uint64_t damaged; /* out: live records that do not verify */
    bool bad_accounts;
};

/* Covers what the segment held when it was pinned; records may die meanwhile. Adds the live ones in
 * log order. Returns 0, -ENOMEM, or -EIO if it cannot be read at all or fails unpredictably. */
int segment_scan_run(const struct scan_parts *parts, struct segment_scan *scan);

#endif
