/* The cleaner: decides when to clean, and keeps enough segments free.
 *
 * From the bottom up, the free segments are: those for the next checkpoint; CLEANER_SEGMENTS, which
 * only the cleaner may use; and what users' commits take. Cleaning early gives records less time
 * to die, so it works only just ahead of the users, and never while the store is idle. */
#ifndef KV_CLEAN_CLEANER_H
#define KV_CLEAN_CLEANER_H

#include "kv/store.h"

/* Cleans, flushes and checkpoints until @wanted segments are free. Returns 0, -EIO, -ENOMEM, or
 * -ENOSPC if the store holds more than its capacity allows. */
int cleaner_make_room(struct kv *kv, uint32_t wanted);

/* Whether the next commits would have to wait. Needs log.lock. */
bool cleaner_is_behind(const struct kv *kv);

/* One round of background cleaning. False if there is no reason or no way to go on. */
bool cleaner_work_ahead(struct kv *kv);

#endif
