#include "fs/core/orphans.h"

#include "fs/core/blocks.h"
#include "fs/core/inode.h"
#include "fs/core/xattr.h"

#include "base/waiting.h"

#include <errno.h>
#include <inttypes.h>

enum {
    /* A senseless set can name any number of inodes that do not exist. */
    MAX_BAD_ORPHANS = 100,
};

static void deletion_start(struct deletions *deletions)
{
    pthread_mutex_lock(&deletions->lock);
    deletions->started++;
    pthread_mutex_unlock(&deletions->lock);
}

static void deletion_finish(struct deletions *deletions)
{
    pthread_mutex_lock(&deletions->lock);
    deletions->finished++;
    pthread_cond_broadcast(&deletions->changed);
    pthread_mutex_unlock(&deletions->lock);
}

void orphans_wait(struct fs *fs)
{
    struct deletions *deletions = &fs->deletions;
    pthread_mutex_lock(&deletions->lock);
    /* Not for those that start later, or a stream of them could keep the caller here for good. */
    const uint64_t started = deletions->started;
    while (deletions->finished < started) {
        waiting_warn(WAIT_LONG);
        pthread_cond_wait(&deletions->changed, &deletions->lock);
    }
    pthread_mutex_unlock(&deletions->lock);
}

int orphan_add(struct txn *txn, const struct inode *inode)
{
    const struct sparse orphans = txn_orphans(txn);
    return sparse_add(&orphans, chunk_of_member(inode->ino), NULL);
}

int orphan_remove(struct txn *txn, const struct inode *inode)
{
    const struct sparse orphans = txn_orphans(txn);
    return sparse_remove(&orphans, chunk_of_member(inode->ino), NULL);
}

static int delete_some(struct txn *txn, struct inode *inode, bool *done)
{
    uint64_t next = 0;
    int result = mode_has_blocks(inode->mode) ? blocks_delete(txn, inode, &next, SET_LIMIT) : 0;
    if (result || (mode_has_blocks(inode->mode) && next < SET_LIMIT))
        return result;
    result = xattrs_delete_some(txn, inode);
    if (result || (inode->flags & INODE_HAS_XATTRS))
        return result;
    *done = true;
    txn_delete_inode(txn, inode);
    return orphan_remove(txn, inode);
}

static int trim_some(struct txn *txn, struct inode *inode, bool *done)
{
    if (inode->flags & INODE_TRIMMING) {
        uint64_t next = blocks_spanned(txn->fs, inode->size);
        const int result = blocks_delete(txn, inode, &next, SET_LIMIT);
        if (result || next < SET_LIMIT)
            return result;
        inode->flags &= (uint16_t)~INODE_TRIMMING;
    }
    *done = true;
    return inode->nlink > 0 ? orphan_remove(txn, inode) : 0;
}

/* Runs @step, a batch at a time, until it is done. */
static int run_steps(struct fs *fs, struct node *node,
                     int (*step)(struct txn *txn, struct inode *inode, bool *done))
{
    for (;;) {
        struct txn *txn = txn_begin(fs);
        txn->batch.use_reserve = true;
        struct inode *inode;
        bool done = false;
        int result = txn_borrow(txn, node, &inode);
        result = txn_end(txn, result ? result : step(txn, inode, &done));
        if (result || done)
            return result;
        writer_yield(fs);
    }
}

void orphan_delete(struct fs *fs, struct node *dying)
{
    const uint64_t ino = node_inode(dying)->ino;
    deletion_start(&fs->deletions);
    const int result = run_steps(fs, dying, delete_some);
    node_table_abandon(&fs->nodes, dying);
    deletion_finish(&fs->deletions);
    if (result && result != -EROFS)
        logger_printf(fs->logger, "inode %" PRIu64 ": cannot free its space: %s", ino,
                      strerror(-result));
}

int orphan_trim(struct fs *fs, uint64_t ino)
{
    struct node *node;
    struct inode inode;
    int result = inode_pin(fs, ino, &node, &inode);
    if (result)
        return result;
    if (inode.flags & INODE_TRIMMING) {
        deletion_start(&fs->deletions);
        result = run_steps(fs, node, trim_some);
        deletion_finish(&fs->deletions);
    }
    inode_unpin(fs, node, false);
    return result;
}

static int next_orphans(struct fs *fs, uint64_t from, struct chunk *found)
{
    const struct sparse orphans = {fs->kv, fs->logger, NULL, ORPHANS_OWNER, &fs->volume.orphans};
    writer_lock(fs);
    const int result = sparse_next(&orphans, from, fs->volume.next_ino, found);
    writer_unlock(fs);
    return result;
}

int orphans_finish(struct fs *fs)
{
    unsigned bad = 0;
    for (uint64_t from = 0; bad < MAX_BAD_ORPHANS;) {
        struct chunk found;
        int result = next_orphans(fs, from, &found);
        if (result || found.bits == 0)
            return result == -EIO ? 0 : result;
        from = found.base + SET_FANOUT;
        while (found.bits != 0) {
            /* Its unpinning deletes an inode without names. */
            result = orphan_trim(fs, chunk_take_first(&found));
            if (result && result != -EIO && result != -ESTALE)
                return result;
            bad += result != 0;
        }
    }
    return 0;
}
