/* Reading back every record of a store, whatever it holds. */
#ifndef FS_CHECK_VERIFY_H
#define FS_CHECK_VERIFY_H

#include "fs/check/report.h"
#include "kv/admin.h"

/* Fills @verdict, and tells @observer only of progress. Finding damage is no failure. */
int verify_records(struct kv *kv, struct fs_observer *observer, struct kv_verdict *verdict);

#endif
