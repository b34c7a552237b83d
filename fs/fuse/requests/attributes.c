/* Requests for attributes, extended attributes and the filesystem's own figures. */
#include <errno.h>

#include "fs/fuse/requests/operations.h"

static void reply_attributes(fuse_req_t req, int result, const struct stat *attributes)
{
    if (result == 0)
        fuse_reply_attr(req, attributes, attributes_timeout(attributes));
    else
        reply_result(req, result);
}

static void on_getattr(fuse_req_t req, fuse_ino_t node, struct fuse_file_info *info)
{
    (void)info;
    struct server *server = request_of(req)->server;
    struct stat attributes;
    const int result = stats_file_has_node(node)
                           ? stats_file_getattr(server->stats_file, node, &attributes)
                           : fs_getattr(server->fs, node, &attributes);
    reply_attributes(req, result, &attributes);
}

static struct fs_change change_of(const struct stat *wanted, uint32_t valid)
{
    static const struct {
        uint32_t valid;
        enum fs_set set;
    } fields[] = {
        {FATTR_MODE, FS_SET_MODE},   {FATTR_UID, FS_SET_UID},
        {FATTR_GID, FS_SET_GID},     {FATTR_SIZE, FS_SET_SIZE},
        {FATTR_ATIME, FS_SET_ATIME}, {FATTR_MTIME, FS_SET_MTIME},
        {FATTR_CTIME, FS_SET_CTIME}, {FATTR_KILL_SUIDGID, FS_SET_KILL_PRIVILEGES},
    };
    const struct timespec now = {.tv_nsec = UTIME_NOW};
    struct fs_change change = {
        .mode = wanted->st_mode,
        .uid = wanted->st_uid,
        .gid = wanted->st_gid,
        .size = (uint64_t)wanted->st_size,
        .atime = valid & FATTR_ATIME_NOW ? now : wanted->st_atim,
        .mtime = valid & FATTR_MTIME_NOW ? now : wanted->st_mtim,
        .ctime = wanted->st_ctim,
    };
    for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
        if (valid & fields[i].valid)
            change.set |= fields[i].set;
    return change;
}

/* The kernel sends a SETATTR that sets nothing before a write that must kill privileges, and for
 * chown(-1, -1), which it lets anyone do. So only the owner and CAP_FOWNER are heeded; for other
 * writers, the write itself does the killing. */
static bool empty_change_kills(struct fs *fs, const struct fs_caller *caller, uint64_t node)
{
    struct stat attributes;
    return fs_getattr(fs, node, &attributes) == 0 && !S_ISDIR(attributes.st_mode) &&
           (caller->uid == attributes.st_uid || fs_caller_has(caller, CAP_FOWNER));
}

static void on_setattr(fuse_req_t req, fuse_ino_t node, struct stat *wanted, int to_set,
                       struct fuse_file_info *info)
{
    (void)to_set; /* lacks the kill flag */
    (void)info;
    const struct fuse_setattr_in *raw =
        (const struct fuse_setattr_in *)(request_of(req)->header + 1);
    const struct caller caller = caller_of(req);
    struct fs_change change = change_of(wanted, raw->valid);
    if (change.set == 0 && empty_change_kills(fs_of(req), &caller.base, node))
        change.set = FS_SET_KILL_PRIVILEGES;

    struct stat attributes;
    int result;
    do
        result = fs_setattr(fs_of(req), &caller.base, node, &change, &attributes);
    while (worth_retrying(req, result));
    reply_attributes(req, result, &attributes);
}

/* A @capacity of 0 asked only for the size. */
static void reply_xattr(fuse_req_t req, int result, size_t capacity, size_t size)
{
    if (result != 0)
        reply_result(req, result);
    else if (capacity == 0)
        fuse_reply_xattr(req, size);
    else
        fuse_reply_buf(req, (const char *)request_of(req)->scratch, size);
}

static void on_getxattr(fuse_req_t req, fuse_ino_t node, const char *name, size_t capacity)
{
    size_t size = 0;
    int result = -ENODATA;
    if (!stats_file_has_node(node))
        result = fs_getxattr(fs_of(req), node, name, request_of(req)->scratch,
                             min_size(capacity, MAX_TRANSFER_SIZE), &size);
    reply_xattr(req, result, capacity, size);
}

static void on_listxattr(fuse_req_t req, fuse_ino_t node, size_t capacity)
{
    const struct caller caller = caller_of(req);
    size_t size = 0;
    int result = 0;
    if (!stats_file_has_node(node))
        result = fs_listxattr(fs_of(req), &caller.base, node, (char *)request_of(req)->scratch,
                              min_size(capacity, MAX_TRANSFER_SIZE), &size);
    reply_xattr(req, result, capacity, size);
}

static void on_setxattr(fuse_req_t req, fuse_ino_t node, const char *name, const char *value,
                        size_t size, int flags)
{
    const struct caller caller = caller_of(req);
    const struct slice bytes = {(const uint8_t *)value, size};
    int result;
    do
        result = fs_setxattr(fs_of(req), &caller.base, node, name, bytes, flags);
    while (worth_retrying(req, result));
    reply_result(req, result);
}

static void on_removexattr(fuse_req_t req, fuse_ino_t node, const char *name)
{
    reply_result(req, fs_removexattr(fs_of(req), node, name));
}

static void on_statfs(fuse_req_t req, fuse_ino_t node)
{
    (void)node;
    struct request *request = request_of(req);
    request_await_forgets(request);
    /* Plain FUSE gives no warning of an unmount, but umount(8) asks for these figures first.
     * A failure here is the next fsync's to report. */
    if (!request->server->barriers->umount_waits)
        kv_commit(request->server->kv);
    struct statvfs figures;
    const int result = fs_statfs(request->server->fs, &figures);
    if (result == 0)
        fuse_reply_statfs(req, &figures);
    else
        reply_result(req, result);
}

void operations_add_attributes(struct fuse_lowlevel_ops *operations)
{
    operations->getattr = on_getattr;
    operations->setattr = on_setattr;
    operations->getxattr = on_getxattr;
    operations->listxattr = on_listxattr;
    operations->setxattr = on_setxattr;
    operations->removexattr = on_removexattr;
    operations->statfs = on_statfs;
}
