#include "fs/core/inode.h"

#include "fs/core/orphans.h"
#include "fs/core/txn.h"

#include <errno.h>

enum {
    STAT_BLOCK_BITS = 9,
    RELATIME_SECONDS = 24 * 60 * 60,
};

static int read_inode(struct fs *fs, uint64_t ino, struct inode *inode)
{
    uint8_t bytes[INODE_SIZE];
    size_t size = 0;
    const int result = key_get(fs->kv, inode_key(ino), bytes, sizeof bytes, &size);
    if (result)
        return result == -ENOENT ? -ESTALE : result;
    if (size != sizeof bytes || !inode_decode((struct slice){bytes, size}, ino, inode))
        return key_corrupt(fs->logger, inode_key(ino));
    return 0;
}

int inode_get(struct fs *fs, uint64_t ino, struct inode *inode)
{
    const int result = node_table_copy(&fs->nodes, ino, inode);
    return result == -ENOENT ? read_inode(fs, ino, inode) : result;
}

int inode_pin(struct fs *fs, uint64_t ino, struct node **node, struct inode *inode)
{
    bool known = false;
    int result = node_table_pin(&fs->nodes, ino, node, inode, &known);
    if (result || known)
        return result;
    result = read_inode(fs, ino, inode);
    if (result == 0)
        node_table_fill(&fs->nodes, *node, inode);
    else
        node_table_abandon(&fs->nodes, *node);
    return result;
}

void inode_unpin(struct fs *fs, struct node *node, bool keep)
{
    struct node *dying = node_table_unpin(&fs->nodes, node, keep);
    if (dying)
        orphan_delete(fs, dying);
}

void fs_forget(struct fs *fs, uint64_t ino, uint64_t count)
{
    struct node *dying = node_table_forget(&fs->nodes, ino, count);
    if (dying)
        orphan_delete(fs, dying);
}

void inode_to_stat(const struct fs *fs, const struct inode *inode, struct stat *out)
{
    *out = (struct stat){
        .st_ino = inode->ino,
        .st_mode = inode->mode,
        .st_nlink = inode->nlink,
        .st_uid = inode->uid,
        .st_gid = inode->gid,
        .st_blksize = (blksize_t)fs->limits.block_size,
        .st_atim = stamp_to_timespec(inode->atime),
        .st_mtim = stamp_to_timespec(inode->mtime),
        .st_ctim = stamp_to_timespec(inode->ctime),
    };
    if (mode_has_blocks(inode->mode)) {
        out->st_size = (off_t)inode->size;
        out->st_blocks = (blkcnt_t)(inode->member_count << (fs->block_bits - STAT_BLOCK_BITS));
    } else if (S_ISDIR(inode->mode)) {
        out->st_size = fs->limits.block_size;
    } else {
        out->st_rdev = inode->rdev;
    }
}

int fs_getattr(struct fs *fs, uint64_t ino, struct stat *out)
{
    struct inode inode;
    const int result = inode_get(fs, ino, &inode);
    if (result == 0)
        inode_to_stat(fs, &inode, out);
    return result;
}

uint32_t fs_generation(struct fs *fs, uint64_t ino)
{
    struct inode inode;
    return inode_get(fs, ino, &inode) == 0 ? inode_generation(&inode) : 0;
}

struct sparse inode_members(const struct fs *fs, struct inode *inode)
{
    return (struct sparse){fs->kv, fs->logger, NULL, inode->ino, &inode->members};
}

int inode_check_member_count(struct fs *fs, const struct inode *inode)
{
    return inode->member_count <= fs_most_keys(fs) ? 0
                                                   : key_corrupt(fs->logger, inode_key(inode->ino));
}

static bool atime_is_due(struct fs *fs, const struct inode *inode)
{
    const enum fs_atime rule = fs->atime;
    if (rule == FS_NOATIME || fs->read_only)
        return false;
    if (rule == FS_STRICTATIME || inode->atime <= inode->mtime || inode->atime <= inode->ctime)
        return true;
    return (int64_t)time(NULL) - stamp_to_timespec(inode->atime).tv_sec >= RELATIME_SECONDS;
}

void inode_accessed(struct fs *fs, const struct inode *inode)
{
    struct txn *txn = atime_is_due(fs, inode) ? txn_begin_if_idle(fs) : NULL;
    if (!txn)
        return;
    struct inode *current;
    const int result = txn_inode(txn, inode->ino, &current);
    if (result == 0)
        current->atime = txn->now;
    txn_end(txn, result);
}

bool caller_keeps_setgid(const struct fs_caller *caller, uint32_t gid)
{
    return caller->gid == gid || fs_caller_has(caller, CAP_FSETID) ||
           (caller->in_group && caller->in_group(caller, gid));
}

void inode_kill_privileges(struct inode *inode, const struct fs_caller *caller)
{
    inode->mode &= (uint16_t)~S_ISUID;
    if ((inode->mode & S_ISGID) &&
        ((inode->mode & S_IXGRP) || !caller_keeps_setgid(caller, inode->gid)))
        inode->mode &= (uint16_t)~S_ISGID;
}
