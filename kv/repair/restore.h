/* Restoring the superblocks at the start of a device, after something has written over them. */
#ifndef KV_REPAIR_RESTORE_H
#define KV_REPAIR_RESTORE_H

#include "kv/salvage.h"

/* Whether the superblocks can be read, and say that they have no backup. */
bool kv_lacks_backup(struct device *device);

/* Whether neither of them is of any use. A newer format or a truncated device does not count. */
bool kv_superblocks_are_lost(struct device *device);

/* kv_identify(), but by the backup if both are lost. That can take many small reads.
 * @backup_time is then when the backup was first written, in seconds since 1970, and else 0. */
int kv_identify_by_any(struct device *device, struct kv_identity *identity, uint64_t *backup_time,
                       struct error *error);

/* Writes both anew, from one that is left or else from the backup. Fails like
 * kv_identify_by_any(), or with -ENOMEM, -ECANCELED or -EIO. No store may be open on @device.
 *
 * A release that knows no backup may have written the store since, so it first looks for later
 * commits. @was_stale says if there were any. They are kept, but kv_open() may then ask for a
 * salvage. @progress may be NULL. */
int kv_restore_superblocks(struct device *device, struct kv_salvage_progress *progress,
                           bool *was_stale, struct error *error);

#endif
