/* Reads a segment and finds its live records, for cleaning, scanning and verifying. A record is
 * live exactly when a slot of the index points at it. */
#ifndef KV_READ_SEGMENT_SCAN_H
#define KV_READ_SEGMENT_SCAN_H

#include "base/list.h"
#include "kv/store.h"

/* All zeros is an empty list; free() the items. */
typedef LIST_OF(struct change) change_list;

struct survey {
    uint8_t *bytes;       /* in: room for a segment, from io_alloc() */
    bool skip_unreadable; /* in: go on even if the device seems to have stopped answering */
    change_list *live;    /* in: gets each intact record, with its digest and (old) address */

    uint32_t segment;
    uint64_t generation;
    uint32_t fill;
    uint64_t damaged; /* live records that do not verify */
    bool bad_accounts;
};

/* Pins @segment, which holds records, until survey_end(). Needs log.lock. */
void survey_begin(struct kv *kv, struct survey *survey, uint32_t segment);
/* Covers what the segment held at survey_begin(); records may die meanwhile. Adds the live ones
 * in log order. Whatever fails is read again, past any cache, before it counts as damaged.
 * Returns 0, -ENOMEM, or -EIO if the segment cannot be read at all or fails unpredictably. */
int survey_run(struct kv *kv, struct survey *survey);
void survey_end(struct kv *kv, struct survey *survey);

#endif
