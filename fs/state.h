/* An open filesystem, as the files of fs/ see it.
 *
 * Locks, outermost first: the writer lock, then any one of the node table's, the deletions' and
 * the store's. */
#ifndef FS_STATE_H
#define FS_STATE_H

#include "fs/core/inode_cache.h"

#include <stdatomic.h>

struct txn;

/* Space that is on its way back: see orphans_wait(). */
struct deletions {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    uint64_t started;
    _Atomic uint64_t finished;
};

struct fs {
    struct kv *kv;
    struct logger *logger;
    struct fs_limits limits;
    unsigned block_bits;
    uint64_t generation_salt;
    _Atomic(enum fs_atime) atime;
    atomic_bool read_only; /* changes only under the writer lock */

    pthread_mutex_t writer_lock;
    atomic_uint waiting_writers;
    struct volume volume; /* under the writer lock, as is txn */
    struct txn *txn;
    _Atomic uint64_t inode_count; /* a copy of the volume's, for readers */

    struct node_table nodes;
    struct deletions deletions;
};

/* How many blocks a file of @size bytes spans. */
static inline uint64_t blocks_spanned(const struct fs *fs, uint64_t size)
{
    return (size + fs->limits.block_size - 1) >> fs->block_bits;
}

/* How many more blocks the store is sure to take, in a new file. */
uint64_t fs_free_blocks(struct fs *fs);

/* The store has no more keys than this. It bounds the walks that untrusted records steer. */
uint64_t fs_most_keys(struct fs *fs);

/* Returns -EUCLEAN if the record is missing or damaged, and -EPROTO if it is too new. */
int fs_read_volume(struct kv *kv, struct volume *volume, struct error *error);
/* Returns -EMEDIUMTYPE, saying why, unless @kv is meant to hold a filesystem. */
int fs_check_contents(struct kv *kv, struct error *error);

#endif
