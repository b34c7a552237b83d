/* Changing a file that exists: write, fallocate and setattr. */
#include "base/clock.h"
#include "fs/core/blocks.h"
#include "fs/core/inode.h"
#include "fs/core/xattr.h"
#include "fs/fs.h"
#include "fs/ops/update.h"

#include <errno.h>
#include <linux/falloc.h>

/* What every change to a file's contents does to its attributes. */
static int mark_modified(struct txn *txn, struct inode *inode, const struct fs_caller *killpriv)
{
    inode->mtime = inode->ctime = txn->now;
    if (killpriv)
        inode_kill_privileges(inode, killpriv);
    return xattr_drop_capability(txn, inode);
}

static int build_write(struct txn *txn, const struct fs_caller *killpriv, uint64_t ino,
                       uint64_t offset, struct slice data)
{
    struct inode *inode;
    int result = txn_file(txn, ino, &inode);
    if (result == 0)
        result = blocks_write(txn, inode, offset, data);
    if (result)
        return result;
    inode->size = max_u64(inode->size, offset + data.size);
    txn->batch.app_bytes = data.size;
    return mark_modified(txn, inode, killpriv);
}

/* Writes @data as one batch. On a full store, halves it until it fits or is within one block. */
static int write_batch(struct fs *fs, const struct fs_caller *killpriv, uint64_t ino,
                       uint64_t offset, struct slice *data)
{
    for (;;) {
        const struct update update = update_begin(fs);
        const int result =
            update_end(&update, build_write(update.txn, killpriv, ino, offset, *data));
        if (result == TXN_AGAIN)
            continue;
        const uint64_t first = offset >> fs->store.block_bits;
        const uint64_t blocks = blocks_spanned(&fs->store, offset + data->size) - first;
        if (result != -ENOSPC || blocks == 1)
            return result;
        data->size = (size_t)(((first + blocks / 2) << fs->store.block_bits) - offset);
    }
}

int fs_write(struct fs *fs, const struct fs_caller *killpriv, uint64_t ino, uint64_t offset,
             struct slice data, size_t *done)
{
    *done = 0;
    if (data.size > 0 && offset >= FS_MAX_FILE_SIZE)
        return -EFBIG;
    const size_t size = min_size(data.size, FS_MAX_FILE_SIZE - offset);
    while (*done < size) {
        const size_t wanted = min_size(size - *done, fs->store.limits.write_size);
        struct slice part = {data.bytes + *done, wanted};
        const int result = write_batch(fs, killpriv, ino, offset + *done, &part);
        if (result)
            return *done > 0 ? 0 : result;
        *done += part.size;
        if (part.size < wanted)
            break;
    }
    return 0;
}

struct allocation {
    const struct fs_caller *killpriv;
    uint64_t ino;
    int mode;
    uint64_t offset;
    uint64_t end;
    /* The whole blocks that remain to be deleted. */
    uint64_t next_block;
    uint64_t end_block;
};

/* Returns -ENOSPC unless the holes in the range could be filled now. */
static int check_space(struct txn *txn, struct inode *inode, const struct allocation *request)
{
    const struct fs_store *store = txn->store;
    const uint64_t first = request->offset >> store->block_bits;
    const uint64_t end = blocks_spanned(store, request->end);
    const uint64_t available = fs_store_free_blocks(store);
    if (end - first <= available)
        return 0;
    uint64_t present = 0;
    const int result = blocks_count(txn, inode, first, end, &present);
    if (result)
        return result;
    return end - first - present <= available ? 0 : -ENOSPC;
}

/* Zeroes the parts of blocks at both ends of the range, and notes the whole ones between. */
static int zero_edges(struct txn *txn, struct inode *inode, struct allocation *request)
{
    const struct fs_store *store = txn->store;
    const uint64_t head_end =
        min_u64(align_up(request->offset, store->limits.block_size), request->end);
    const uint64_t tail = max_u64(align_down(request->end, store->limits.block_size), head_end);
    request->next_block = head_end >> store->block_bits;
    request->end_block = tail >> store->block_bits;

    int result = 0;
    if (request->offset < head_end)
        result = blocks_zero_part(txn, inode, request->offset, head_end);
    if (result == 0 && tail < request->end)
        result = blocks_zero_part(txn, inode, tail, request->end);
    return result;
}

static int build_allocation(struct txn *txn, struct allocation *request)
{
    struct inode *inode;
    int result = txn_file(txn, request->ino, &inode);
    if (result == 0 && !(request->mode & FALLOC_FL_PUNCH_HOLE))
        result = check_space(txn, inode, request);
    if (result == 0)
        result = mark_modified(txn, inode, request->killpriv);
    if (result)
        return result;
    if (!(request->mode & FALLOC_FL_KEEP_SIZE))
        inode->size = max_u64(inode->size, request->end);
    if (!(request->mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)))
        return 0;

    txn->batch.use_reserve = true;
    result = zero_edges(txn, inode, request);
    return result ? result : blocks_delete(txn, inode, &request->next_block, request->end_block);
}

static int build_rest_of_hole(struct txn *txn, struct allocation *request)
{
    struct inode *inode;
    txn->batch.use_reserve = true;
    const int result = txn_file(txn, request->ino, &inode);
    return result ? result : blocks_delete(txn, inode, &request->next_block, request->end_block);
}

int fs_fallocate(struct fs *fs, const struct fs_caller *killpriv, uint64_t ino, int mode,
                 uint64_t offset, uint64_t length)
{
    const int action = mode & ~FALLOC_FL_KEEP_SIZE;
    if (action != 0 && action != FALLOC_FL_ZERO_RANGE &&
        mode != (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE))
        return -EOPNOTSUPP;
    if (length == 0)
        return -EINVAL;
    if (offset > FS_MAX_FILE_SIZE || length > FS_MAX_FILE_SIZE - offset)
        return -EFBIG;

    struct allocation request = {killpriv, ino, mode, offset, offset + length, 0, 0};
    int result;
    do {
        const struct update update = update_begin(fs);
        result = update_end(&update, build_allocation(update.txn, &request));
    } while (result == TXN_AGAIN);

    while (result >= 0 && request.next_block < request.end_block) {
        fs_writer_yield(fs->writer);
        const struct update update = update_begin(fs);
        result = update_end(&update, build_rest_of_hole(update.txn, &request));
    }
    return result;
}

/* The new size takes effect in this batch. Blocks that it has no room for are trimmed later. */
static int resize(struct txn *txn, struct inode *inode, uint64_t size)
{
    const struct fs_store *store = txn->store;
    const bool shrinks = size < inode->size;
    inode->size = size;
    if (!shrinks)
        return 0;

    uint64_t next = blocks_spanned(store, size);
    const uint64_t boundary = next << store->block_bits;
    int result = size < boundary ? blocks_zero_part(txn, inode, size, boundary) : 0;
    if (result == 0)
        result = blocks_delete(txn, inode, &next, SET_LIMIT);
    if (result || next == SET_LIMIT)
        return result;
    inode->flags |= INODE_TRIMMING;
    return orphan_add(txn, inode);
}

static int set_time(const struct txn *txn, uint64_t *stamp, struct timespec time)
{
    if (time.tv_nsec == UTIME_NOW)
        *stamp = txn->now;
    else if ((uint64_t)time.tv_nsec < NS_PER_SECOND)
        *stamp = stamp_of(time);
    else
        return -EINVAL;
    return 0;
}

static int set_times(const struct txn *txn, struct inode *inode, const struct fs_change *change)
{
    int result = 0;
    inode->ctime = txn->now;
    if (change->set & FS_SET_SIZE)
        inode->mtime = txn->now;
    if (change->set & FS_SET_ATIME)
        result = set_time(txn, &inode->atime, change->atime);
    if (result == 0 && (change->set & FS_SET_MTIME))
        result = set_time(txn, &inode->mtime, change->mtime);
    if (result == 0 && (change->set & FS_SET_CTIME))
        result = set_time(txn, &inode->ctime, change->ctime);
    return result;
}

static int set_permissions(struct txn *txn, const struct fs_caller *caller, struct inode *inode,
                           const struct fs_change *change)
{
    const unsigned chown = FS_SET_UID | FS_SET_GID;
    int result = 0;
    if (!S_ISDIR(inode->mode)) {
        if (change->set & (chown | FS_SET_KILL_PRIVILEGES))
            inode_kill_privileges(inode, caller);
        if (change->set & (chown | FS_SET_KILL_PRIVILEGES | FS_SET_SIZE))
            result = xattr_drop_capability(txn, inode);
    }
    if (change->set & FS_SET_UID)
        inode->uid = change->uid;
    if (change->set & FS_SET_GID)
        inode->gid = change->gid;
    if (result || !(change->set & FS_SET_MODE))
        return result;
    inode->mode = (uint16_t)((inode->mode & S_IFMT) | (change->mode & ALLPERMS));
    return xattr_follow_mode(txn, inode);
}

static int build_setattr(struct txn *txn, const struct fs_caller *caller, uint64_t ino,
                         const struct fs_change *change, struct inode *after)
{
    const bool resizes = change->set & FS_SET_SIZE;
    struct inode *inode;
    /* It may rewrite a block, an ACL or a list of xattr names that is stored compressed. */
    txn->batch.use_reserve = true;
    int result = resizes ? txn_file(txn, ino, &inode) : txn_inode(txn, ino, &inode);
    if (result == 0)
        result = set_times(txn, inode, change);
    if (result == 0)
        result = set_permissions(txn, caller, inode, change);
    if (result == 0 && resizes)
        result = resize(txn, inode, change->size);
    if (result == 0)
        *after = *inode;
    return result;
}

int fs_setattr(struct fs *fs, const struct fs_caller *caller, uint64_t ino,
               const struct fs_change *change, struct stat *out)
{
    if ((change->set & FS_SET_SIZE) && change->size > FS_MAX_FILE_SIZE)
        return -EFBIG;
    struct inode after = {0};
    int result;
    do {
        const struct update update = update_begin(fs);
        result = update_end(&update, build_setattr(update.txn, caller, ino, change, &after));
    } while (result == TXN_AGAIN);
    if (result)
        return result;

    /* The truncation has happened whatever comes of this: the orphan entry sees to the rest. */
    if ((change->set & FS_SET_SIZE) && (after.flags & INODE_TRIMMING) &&
        orphans_trim(fs->orphans, ino) == 0)
        result = inode_cache_get(fs->inodes, ino, &after);
    if (out && result == 0)
        inode_to_stat(&fs->store, &after, out);
    return result;
}
