/* One operation's changes, gathered into one atomic batch.
 *
 * There is a single transaction, owned by whoever holds the writer lock. It works on copies of the
 * volume and of the inodes, and publishes them only once the store has taken the batch, so a
 * failure at any point leaves no trace. Every change has this shape:
 *
 *     do {
 *         struct txn *txn = txn_begin(fs);
 *         result = txn_end(txn, build_the_change(txn, ...));
 *     } while (result == TXN_AGAIN);
 */
#ifndef FS_CORE_TXN_H
#define FS_CORE_TXN_H

#include "fs/ondisk/sparse.h"
#include "fs/state.h"

enum {
    TXN_AGAIN = 1,
    TXN_MAX_INODES = 4, /* a rename: two directories and two children */
    /* What an operation may need besides the keys it deletes or the blocks it writes. */
    TXN_SPARE_OPS = 2 * SPARSE_EDITS_PER_CHANGE + 8,
};

struct txn_inode {
    struct inode inode; /* first, so that a pointer to it leads here */
    struct node *node;
    bool is_new;
    bool is_deleted;
    bool is_borrowed; /* the pin is someone else's */
    bool is_kept;     /* on success, the pin becomes the caller's reference */
};

struct txn {
    struct fs *fs;
    uint64_t now; /* a stamp */
    struct kv_batch batch;

    /* The rest is private. */
    struct volume volume;
    bool volume_changed;
    struct txn_inode inodes[TXN_MAX_INODES];
    size_t inode_count;
    struct sparse_edits edits;
    uint64_t deletions_finished; /* when it began */
    uint64_t blocked_by_trim;    /* an inode number, or 0 */
    struct kv_op *ops;
    size_t op_capacity;
    uint8_t *arena;
    size_t arena_size;
    size_t arena_used;
};

/* Also works out fs->limits.write_size, which follows from what one batch can hold. */
int txn_create(struct fs *fs, struct txn **out);
void txn_destroy(struct txn *txn);

/* The writer lock alone, for looking at a state that holds still. */
void writer_lock(struct fs *fs);
void writer_unlock(struct fs *fs);
/* Between the batches of a long job: lets the writers that are waiting go first. */
void writer_yield(struct fs *fs);

struct txn *txn_begin(struct fs *fs);
/* NULL if another writer is at work. Its batch will not wait for the store either. */
struct txn *txn_begin_if_idle(struct fs *fs);
/* Writes the batch if @result is 0, and unlocks. Returns the outcome, or TXN_AGAIN once something
 * that stood in the way has gone: a deletion's space, or an unfinished truncation. */
int txn_end(struct txn *txn, int result);

/* The transaction's copy of an inode, which will be written. Returns -EROFS while read-only. */
int txn_inode(struct txn *txn, uint64_t ino, struct inode **inode);
/* The same for a regular file whose size or blocks will change. Pass on any other result. */
int txn_file(struct txn *txn, uint64_t ino, struct inode **inode);
/* The same for a node that the caller has pinned. */
int txn_borrow(struct txn *txn, struct node *node, struct inode **inode);
/* A new inode with a number, its times, and zeros. */
int txn_new_inode(struct txn *txn, struct inode **inode);
void txn_delete_inode(struct txn *txn, struct inode *inode);
/* Fills @entry, and on success gives the operation's caller a reference. */
void txn_return_entry(struct txn *txn, struct inode *inode, struct stat *entry);

/* Sets, for changing. */
struct sparse txn_members(struct txn *txn, struct inode *inode);
struct sparse txn_orphans(struct txn *txn);

/* Memory that lasts until the end: enough for two blocks, three xattr values and small change. */
uint8_t *txn_alloc(struct txn *txn, size_t size);
/* @value is not copied. @exists says that the store has @key now; see struct kv_op. */
void txn_put(struct txn *txn, struct key key, struct slice value, bool exists);
/* The store must have @key now. */
void txn_delete(struct txn *txn, struct key key);
/* How many more keys of @name_size bytes of name a long deletion may put into this batch. */
size_t txn_room(const struct txn *txn, size_t name_size);

#endif
