/* Salvaging a filesystem's store without bringing deleted files back. */
#ifndef FS_SALVAGE_SALVAGE_H
#define FS_SALVAGE_SALVAGE_H

#include "kv/salvage.h"

/* kv_salvage(), leaving out the keys that the filesystem's own records prove to be deleted. If only
 * the checkpoint or commit records were lost, that is all of them. Follow it with fs_check(). */
int fs_salvage(struct device *device, struct kv_salvage_progress *progress,
               struct kv_salvage_summary *summary, struct error *error);

#endif
