/* Commits, and making them durable. */
#ifndef KV_LOG_LOG_H
#define KV_LOG_LOG_H

#include "kv/store.h"

enum {
    /* The most that recovery may have to verify, record by record. */
    LOG_MAX_UNFLUSHED = 256 * 1024 * 1024,
    LOG_IGNORE_RESERVE = -1,
};

/* The unit of atomicity on the device. */
struct commit {
    struct change *changes; /* at most limits.batch_ops; their heads and old addresses are set */
    size_t count;
    uint32_t lost_segment; /* whose remaining keys are damaged, or NO_SEGMENT */
    bool by_cleaner;
    /* Free segments to leave on top of the next checkpoint's, or LOG_IGNORE_RESERVE. */
    int margin;

    uint32_t free_wanted; /* out: the free segments that it needs in all */
    int64_t cost;         /* out: how much its changes changed the used space */
};

int log_init(struct kv *kv);
void log_destroy(struct log *log);

/* The functions down to log_flush() need log.lock. */

/* Writes @commit and then applies it to the index. Returns 0, -EIO, or -ENOSPC having done
 * nothing. */
int log_commit(struct kv *kv, struct commit *commit);

/* What the policy wants to know of @change. @last_data_key carries from one change of a list to
 * the next, and starts empty. */
struct gc_record log_describe(const struct kv *kv, const struct change *change,
                              struct slice *last_data_key);

/* Moves the changes whose old addresses the index still holds to the front, and counts them. */
size_t log_keep_live(const struct kv *kv, struct change *changes, size_t count);

/* Takes a free segment, of which there must be one. */
struct segment_use log_open_segment(struct kv *kv, enum segment_state state, uint8_t head);

/* Frees what draining segments it can, without I/O. */
void log_reclaim(struct kv *kv);

/* Makes every commit so far durable. */
int log_flush(struct kv *kv);
/* The same, and also any other write. Needs log.flush_lock. */
int log_flush_device(struct kv *kv);

/* Once the last changes are durable, follows them with an empty commit. That gives their list its
 * mirror, and lets recovery tell later damage to them from a torn tail. Does nothing if fewer than
 * @least_bytes wait for it. Returns 0, -EIO or -ENOSPC. */
int log_seal(struct kv *kv, uint64_t least_bytes);

/* Gives free segments back to the device. */
void log_discard(struct kv *kv);

/* Changes one entry of the index, the same way when committing and when replaying. If no entry is
 * at *@old_address, it becomes ADDRESS_NONE: two keys can both lay claim to one damaged record. */
int log_apply_to_index(struct index *index, uint64_t digest, uint64_t *old_address,
                       uint64_t new_address);
/* Moves every key left in @segment to ADDRESS_LOST, in the index and in the accounts. */
int log_lose_segment(struct kv *kv, uint32_t segment);

#endif
