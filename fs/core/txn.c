#include "fs/core/txn.h"

#include "base/clock.h"
#include "base/waiting.h"
#include "fs/core/inode.h"
#include "fs/core/orphans.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

enum {
    MAX_OPS = 1024, /* keeps the writer lock short during a long deletion */
    MAX_WRITE_SIZE = 1024 * 1024,
    /* The bytes of TXN_SPARE_OPS small keys and their values. */
    SPARE_BYTES = 4096,
    YIELD_NS = 20 * 1000,
};

/* A write that is not aligned touches one more block, and one that removes security.capability
 * rewrites the list of names too. */
static size_t largest_write(const struct txn *txn)
{
    const struct fs *fs = txn->fs;
    const size_t bytes = kv_get_limits(fs->kv)->batch_bytes - SPARE_BYTES - fs->limits.xattr_size;
    const uint64_t blocks = min_u64(txn->op_capacity - TXN_SPARE_OPS,
                                    bytes / (fs->limits.block_size + KEY_MAX_UNNAMED_SIZE));
    return min_size(MAX_WRITE_SIZE, (blocks - 1) << fs->block_bits);
}

int txn_create(struct fs *fs, struct txn **out)
{
    /* The most that an operation copies: a write's two ends, or two ACLs and a list of names. */
    const size_t copies =
        2 * ((size_t)fs->limits.block_size + SPARE_BYTES) + 3 * fs->limits.xattr_size;
    const struct kv_limits *store = kv_get_limits(fs->kv);
    if (store->batch_ops < (size_t)TXN_SPARE_OPS + SET_FANOUT || store->batch_bytes < copies)
        return -E2BIG;

    struct txn *txn = calloc(1, sizeof *txn);
    if (!txn)
        return -ENOMEM;
    txn->fs = fs;
    txn->op_capacity = min_size(MAX_OPS, store->batch_ops);
    fs->limits.write_size = largest_write(txn);
    txn->arena_size = copies + txn->op_capacity * (KEY_MAX_UNNAMED_SIZE + SET_NODE_SIZE);
    txn->ops = calloc(txn->op_capacity, sizeof *txn->ops);
    txn->arena = malloc(txn->arena_size);
    if (!txn->ops || !txn->arena) {
        txn_destroy(txn);
        return -ENOMEM;
    }
    *out = txn;
    return 0;
}

void txn_destroy(struct txn *txn)
{
    if (!txn)
        return;
    free(txn->ops);
    free(txn->arena);
    free(txn);
}

void writer_lock(struct fs *fs)
{
    if (pthread_mutex_trylock(&fs->writer_lock) == 0)
        return;
    waiting_warn(WAIT_LONG);
    fs->waiting_writers++;
    pthread_mutex_lock(&fs->writer_lock);
    fs->waiting_writers--;
}

void writer_unlock(struct fs *fs)
{
    pthread_mutex_unlock(&fs->writer_lock);
}

/* A mutex is not fair: a thread that takes it again at once beats one that must wake up first. */
void writer_yield(struct fs *fs)
{
    waiting_warn(WAIT_LONG); /* for the job itself */
    if (fs->waiting_writers > 0)
        clock_sleep_ns(YIELD_NS);
}

static struct txn *reset(struct fs *fs)
{
    struct txn *txn = fs->txn;
    txn->now = stamp_now();
    txn->batch = (struct kv_batch){.ops = txn->ops};
    txn->volume = fs->volume;
    txn->volume_changed = false;
    txn->inode_count = 0;
    txn->edits.count = 0;
    txn->deletions_finished = fs->deletions.finished;
    txn->blocked_by_trim = 0;
    txn->arena_used = 0;
    return txn;
}

struct txn *txn_begin(struct fs *fs)
{
    writer_lock(fs);
    return reset(fs);
}

struct txn *txn_begin_if_idle(struct fs *fs)
{
    if (pthread_mutex_trylock(&fs->writer_lock) != 0)
        return NULL;
    struct txn *txn = reset(fs);
    txn->batch.no_wait = true;
    return txn;
}

uint8_t *txn_alloc(struct txn *txn, size_t size)
{
    assert(size <= txn->arena_size - txn->arena_used);
    uint8_t *bytes = txn->arena + txn->arena_used;
    txn->arena_used += size;
    return bytes;
}

static void add_op(struct txn *txn, enum kv_op_kind kind, struct key key, struct slice value,
                   bool exists)
{
    assert(txn->batch.count < txn->op_capacity);
    uint8_t *bytes = txn_alloc(txn, KEY_MAX_UNNAMED_SIZE + key.name.size);
    txn->ops[txn->batch.count++] = (struct kv_op){kind, key_encode(key, bytes), value, exists};
}

void txn_put(struct txn *txn, struct key key, struct slice value, bool exists)
{
    add_op(txn, key_put_kind(key), key, value, exists);
}

void txn_delete(struct txn *txn, struct key key)
{
    add_op(txn, KV_DELETE, key, (struct slice){NULL, 0}, true);
}

size_t txn_room(const struct txn *txn, size_t name_size)
{
    const size_t ops = txn->batch.count + txn->edits.count + TXN_SPARE_OPS;
    if (ops >= txn->op_capacity || txn->edits.count + TXN_SPARE_OPS > SPARSE_MAX_EDITS)
        return 0;
    /* Deletions put nothing in the batch that does not lie in the arena. */
    const size_t limit = min_size(txn->arena_size, kv_get_limits(txn->fs->kv)->batch_bytes);
    const size_t bytes =
        txn->arena_used + txn->edits.count * (KEY_MAX_UNNAMED_SIZE + SET_NODE_SIZE) + SPARE_BYTES;
    if (bytes >= limit)
        return 0;
    return min_size(txn->op_capacity - ops, (limit - bytes) / (KEY_MAX_UNNAMED_SIZE + name_size));
}

static struct txn_inode *slot_of(struct inode *inode)
{
    return (struct txn_inode *)inode;
}

/* The slot counts only once the caller has raised inode_count. */
static struct txn_inode *next_slot(struct txn *txn)
{
    assert(txn->inode_count < TXN_MAX_INODES);
    struct txn_inode *slot = &txn->inodes[txn->inode_count];
    slot->is_new = slot->is_deleted = slot->is_borrowed = slot->is_kept = false;
    return slot;
}

int txn_inode(struct txn *txn, uint64_t ino, struct inode **inode)
{
    for (size_t i = 0; i < txn->inode_count; i++) {
        *inode = &txn->inodes[i].inode;
        if ((*inode)->ino == ino)
            return 0;
    }
    struct txn_inode *slot = next_slot(txn);
    *inode = &slot->inode;
    const int result = txn->fs->read_only ? -EROFS : inode_pin(txn->fs, ino, &slot->node, *inode);
    txn->inode_count += result == 0;
    return result;
}

int txn_file(struct txn *txn, uint64_t ino, struct inode **inode)
{
    const int result = txn_inode(txn, ino, inode);
    if (result)
        return result;
    if (!S_ISREG((*inode)->mode))
        return S_ISDIR((*inode)->mode) ? -EISDIR : -EINVAL;
    if ((*inode)->flags & INODE_TRIMMING) {
        /* Growing the file now would bring the old blocks back. */
        txn->blocked_by_trim = ino;
        return TXN_AGAIN;
    }
    return 0;
}

int txn_borrow(struct txn *txn, struct node *node, struct inode **inode)
{
    struct txn_inode *slot = next_slot(txn);
    slot->inode = *node_inode(node);
    slot->node = node;
    slot->is_borrowed = true;
    txn->inode_count++;
    *inode = &slot->inode;
    return txn->fs->read_only ? -EROFS : 0;
}

int txn_new_inode(struct txn *txn, struct inode **inode)
{
    const uint64_t ino = txn->volume.next_ino;
    if (ino > MAX_INO)
        return -ENOSPC;
    struct txn_inode *slot = next_slot(txn);
    bool known = false;
    const int result = node_table_pin(&txn->fs->nodes, ino, &slot->node, &slot->inode, &known);
    if (result)
        return result;
    txn->inode_count++;
    if (known)
        return key_corrupt(txn->fs->logger, volume_key());

    const uint64_t now = txn->now;
    slot->inode = (struct inode){.ino = ino, .atime = now, .mtime = now, .ctime = now};
    inode_set_birth(&slot->inode, now, txn->fs->generation_salt);
    slot->is_new = true;
    txn->volume.next_ino++;
    txn->volume.inode_count++;
    txn->volume_changed = true;
    *inode = &slot->inode;
    return 0;
}

void txn_delete_inode(struct txn *txn, struct inode *inode)
{
    slot_of(inode)->is_deleted = true;
    txn->volume.inode_count -= txn->volume.inode_count > 0;
    txn->volume_changed = true;
}

void txn_return_entry(struct txn *txn, struct inode *inode, struct stat *entry)
{
    slot_of(inode)->is_kept = true;
    inode_to_stat(txn->fs, inode, entry);
}

struct sparse txn_members(struct txn *txn, struct inode *inode)
{
    struct sparse set = inode_members(txn->fs, inode);
    set.edits = &txn->edits;
    return set;
}

struct sparse txn_orphans(struct txn *txn)
{
    txn->volume_changed = true;
    return (struct sparse){txn->fs->kv, txn->fs->logger, &txn->edits, ORPHANS_OWNER,
                           &txn->volume.orphans};
}

/* Turns the changed copies into ops. */
static void add_copies(struct txn *txn)
{
    for (size_t i = 0; i < txn->edits.count; i++) {
        const struct sparse_edit *edit = &txn->edits.of[i];
        if (set_node_is_partial(edit->node))
            txn_put(txn, edit->key, set_node_encode(edit->node, txn_alloc(txn, SET_NODE_SIZE)),
                    edit->stored);
        else if (edit->stored)
            txn_delete(txn, edit->key);
    }
    for (size_t i = 0; i < txn->inode_count; i++) {
        const struct txn_inode *slot = &txn->inodes[i];
        const struct key key = inode_key(slot->inode.ino);
        if (slot->is_deleted)
            txn_delete(txn, key);
        else
            txn_put(txn, key, inode_encode(&slot->inode, txn_alloc(txn, INODE_SIZE)),
                    !slot->is_new);
    }
    if (txn->volume_changed)
        txn_put(txn, volume_key(), volume_encode(&txn->volume, txn_alloc(txn, VOLUME_SIZE)), true);
}

static int commit(struct txn *txn)
{
    struct fs *fs = txn->fs;
    add_copies(txn);
    const int result = kv_write(fs->kv, &txn->batch);
    if (result)
        return result;

    for (size_t i = 0; i < txn->inode_count; i++)
        node_table_publish(&fs->nodes, txn->inodes[i].node, &txn->inodes[i].inode);
    if (txn->volume_changed) {
        fs->volume = txn->volume;
        fs->inode_count = txn->volume.inode_count;
    }
    return 0;
}

/* Unlocks, and then deletes the inodes that only the transaction's pins kept alive. */
static void release(struct txn *txn, bool succeeded)
{
    struct fs *fs = txn->fs;
    struct node *dying[TXN_MAX_INODES];
    size_t count = 0;
    for (size_t i = 0; i < txn->inode_count; i++) {
        const struct txn_inode *slot = &txn->inodes[i];
        if (slot->is_borrowed)
            continue;
        dying[count] = node_table_unpin(&fs->nodes, slot->node, succeeded && slot->is_kept);
        count += dying[count] != NULL;
    }
    writer_unlock(fs);
    while (count > 0)
        orphan_delete(fs, dying[--count]);
}

int txn_end(struct txn *txn, int result)
{
    if (result == 0)
        result = commit(txn);

    struct fs *fs = txn->fs;
    const uint64_t blocked_by_trim = txn->blocked_by_trim;
    const uint64_t deletions_finished = txn->deletions_finished;
    /* A deletion must not wait for itself. */
    const bool may_wait = !txn->batch.use_reserve && !txn->batch.no_wait;
    release(txn, result == 0);

    if (blocked_by_trim) {
        result = orphan_trim(fs, blocked_by_trim);
        return result ? result : TXN_AGAIN;
    }
    if (result == -ENOSPC && may_wait) {
        orphans_wait(fs);
        if (fs->deletions.finished != deletions_finished)
            return TXN_AGAIN;
    }
    return result;
}
