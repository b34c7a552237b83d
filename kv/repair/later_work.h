/* Finds what a release that knows no backup superblock has written since the backup was. */
#ifndef KV_REPAIR_LATER_WORK_H
#define KV_REPAIR_LATER_WORK_H

#include "kv/ondisk/journal.h"
#include "kv/ondisk/superblock.h"
#include "kv/salvage.h"

/* What the epochs after the backup's have left on the device. */
struct later_work {
    uint32_t epoch;    /* the latest; 0 if there was none */
    uint64_t size;     /* of the store: the backup's, or all of the device if they went past that */
    uint64_t durable;  /* the last commit that one of theirs confirms */
    uint64_t last_run; /* the last commit that wrote records to a segment of theirs */
    struct commit_record last_commit; /* without its lists */
};

/* Reads the whole device only if a short look leaves a doubt that @backup is current. Writes
 * nothing. @progress may be NULL. Returns 0, -ENOMEM or -ECANCELED. */
int later_work_find(struct device *device, const struct superblock *backup,
                    struct kv_salvage_progress *progress, struct later_work *work);

#endif
