/* The store's state, for the files of kv/ alone.
 *
 * A write goes: write.c (into the write buffer) -> commit.c (the buffer becomes a commit) ->
 * log.c and append.c (records and a commit record go to the device, then the index changes).
 * cleaner.c makes commits of its own. checkpoint.c bounds what recovery.c has to replay.
 *
 * Locks, in the order in which they are taken:
 *
 *   commit_lock       one write buffer is committed at a time
 *   cleaner.lock      one round of cleaning at a time
 *   reindex.lock      one step of rebuilding the index at a time
 *   writer_lock       one batch at a time
 *   checkpoints.lock  one checkpoint or superblock is written at a time
 *   log.lock          the heads, the journal, the policy, the segment table
 *   log.flush_lock    one flush at a time, so that its error reaches whoever relies on it
 *   state_lock        what readers look at; never held across I/O
 *
 * The index, the device_offset of the segment table, and each segment's generation and fill change
 * only under both log.lock and state_lock, so either lock is enough to read them. The same goes for
 * the active buffer with writer_lock and state_lock, and for the superblock with checkpoints.lock
 * and state_lock. A segment's readers belong to state_lock. */
#ifndef KV_STORE_H
#define KV_STORE_H

#include "base/worker.h"
#include "kv/map/segments.h"
#include "kv/ondisk/compress.h"
#include "kv/ondisk/geometry.h"
#include "kv/ondisk/journal.h"
#include "kv/ondisk/superblock.h"
#include "kv/read/cache.h"
#include "kv/write/pacing.h"
#include "kv/write/write_buffer.h"

enum {
    PREFETCH_AHEAD = 8 /* in a loop over changes that misses the CPU's cache for each */
};

/* One key's part in a commit. */
struct change {
    uint64_t digest;
    uint64_t old_address;
    uint64_t new_address;
    struct record record; /* RECORD_NONE removes the key */
    uint8_t head;
};

struct log {
    pthread_mutex_t lock;
    struct segments segments;
    struct gc_policy *policy;
    uint32_t heads[GC_MAX_HEADS]; /* the open segment of each, or NO_SEGMENT */
    struct journal_position position;
    _Atomic uint64_t next_generation;
    uint64_t clock; /* bytes of records that users have committed */

    uint8_t *stage; /* where bytes are laid out for the device */
    uint8_t *commit_value;
    uint8_t *list; /* of the commit being made */
    uint8_t *previous_list;
    size_t previous_list_size;

    pthread_mutex_t flush_lock;
    _Atomic uint64_t written;         /* the last commit handed to the device */
    _Atomic uint64_t written_flushed; /* what that commit calls durable */
    _Atomic uint64_t durable;         /* the last commit flushed */
    _Atomic uint64_t confirmed;       /* the last commit that something durable calls durable */
    _Atomic uint64_t last_change;     /* the last commit that was not empty */
    _Atomic uint64_t unflushed_bytes;
    _Atomic uint64_t unsealed_bytes; /* written since the last seal or sync */
};

/* All but the first three fields belong to log.lock. */
struct checkpoints {
    pthread_mutex_t lock;
    struct journal_position replay_start;
    bool needed_first; /* recovery left a discarded tail behind, which one must fence off */

    uint32_t segments_held;
    uint32_t segments_being_written;
    uint64_t changes_since;
    uint64_t journal_bytes_since;
    uint64_t bytes_since;
};

struct cleaner {
    pthread_mutex_t lock;
    struct cleaner_round *round; /* its buffers, made when first needed */
    atomic_uint waiters;         /* commits that wait for @lock */
    atomic_uint demand;          /* segments that the last commit of a buffer could have needed */
};

/* A rebuild of the index, while it is under way. */
struct reindex {
    pthread_mutex_t lock;
    struct scanner *scanner; /* or NULL */
    uint32_t next_segment;
};

/* Callers of kv_sync() take turns to lead; the rest wait for the leader. */
struct sync_group {
    pthread_mutex_t lock;
    pthread_cond_t done;
    bool has_leader;
    _Atomic uint64_t durable_batches;
};

struct background {
    struct worker committer;
    struct worker cleaner;
    struct worker checkpointer;
    struct worker reindexer;
    struct worker timer;

    _Atomic uint64_t activity; /* rises with each batch and commit */
    atomic_bool timer_is_ticking;
    uint64_t activity_seen; /* this and the rest are the timer's own */
    uint64_t active_at;
    uint64_t dirty_since;
    uint64_t dirty_batch;
    uint64_t discarded_at;
};

struct kv {
    struct io io;
    struct kv_options options;
    struct geometry geometry;
    uint64_t salt;
    uint64_t key_seed;
    uint32_t spare_percent;
    struct kv_counters counters_at_open;
    atomic_bool read_only;
    atomic_bool in_session;           /* see session.h */
    _Atomic uint64_t damage_repaired; /* io.damage_count at the last repair */

    pthread_mutex_t state_lock;
    struct superblock superblock;
    struct index *index;
    struct write_buffer buffers[2];
    struct write_buffer *active;
    struct write_buffer *_Atomic frozen; /* being committed, or NULL */
    struct scratch *free_scratch;
    unsigned scratch_count;
    uint64_t lookups;
    _Atomic uint64_t false_positives;
    struct cache *cache;

    pthread_mutex_t writer_lock;
    pthread_cond_t buffer_emptied;
    bool writer_waits; /* for @buffer_emptied */
    struct write_plan *plan;
    struct pacing pacing;
    uint64_t frozen_at;
    _Atomic uint64_t batches;
    _Atomic uint64_t capacity;
    _Atomic int64_t used;

    pthread_mutex_t commit_lock;
    struct change *changes;
    struct compressor *compressor;

    struct sync_group sync;
    struct log log;
    struct checkpoints checkpoints;
    struct cleaner cleaner;
    struct reindex reindex;
    struct background background;
};

/* A store with no index, no journal and no free segment yet. Free it with kv_abandon(). */
int store_create(struct device *device, const struct superblock *superblock,
                 const struct kv_options *options, struct kv **out);

/* For making a store, and for rebuilding one: begin, fill in the index and the segments that hold
 * records, then finish. Finishing opens a journal in free segments, and writes a checkpoint and
 * both superblocks. The journal goes on from log.position.sequence. */
int store_build_begin(struct kv *kv, unsigned index_value_bits);
int store_build_finish(struct kv *kv);

static inline int64_t place_cost(uint64_t address)
{
    return address == ADDRESS_NONE ? 0 : (int64_t)address_size(address) + KEY_OVERHEAD;
}

static inline uint32_t store_sector(const struct kv *kv)
{
    return kv->io.device->sector_size;
}

/* Call it when the segments that the cleaner can use have changed. Needs log.lock. */
void store_update_capacity(struct kv *kv);

/* 0 if the store takes writes. */
int store_check_writable(struct kv *kv);

#endif
