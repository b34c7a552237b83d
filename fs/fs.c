/* The filesystem as a whole: opening and closing it, syncing, and its free space. */
#include "fs/fs.h"

#include "fs/ondisk/identify.h"
#include "fs/state.h"
#include "kv/admin.h"
#include "kv/stats.h"

#include <errno.h>
#include <stdlib.h>

/* The kernel never looks the root up, so it gets a pin that lasts. */
static int pin_root(struct fs *fs, struct error *error)
{
    struct cached_inode *node;
    struct inode root;
    const int result = inode_cache_pin(fs->inodes, FS_ROOT_INO, &node, &root);
    if (result == -EIO || result == -ESTALE)
        return error_set(error, -EUCLEAN, "the root directory is damaged; run emberfs fsck");
    if (result)
        return error_set(error, result, "cannot read the root directory: %s", strerror(-result));
    return 0;
}

static int start(struct fs *fs, bool read_only, struct error *error)
{
    int result = inode_cache_create(&fs->store, &fs->inodes);
    if (result == 0)
        result = fs_writer_create(&fs->store, fs->inodes, read_only, &fs->writer);
    if (result == 0)
        result = orphans_create(fs->store.logger, fs->inodes, fs->writer, &fs->orphans);
    if (result == -E2BIG)
        return error_set(error, -EBADMSG, "the segments are too small for the block size");
    if (result)
        return error_set(error, result, "out of memory");
    fs->store.limits.write_size = fs_writer_largest_write(fs->writer);

    result = fs_writer_load_volume(fs->writer, error);
    if (result == 0)
        result = pin_root(fs, error);
    if (result || read_only)
        return result;
    result = orphans_finish(fs->orphans);
    if (result)
        return error_set(error, result, "cannot finish deleting files: %s", strerror(-result));
    return 0;
}

int fs_open(struct kv *kv, const struct fs_options *options, struct fs **out, struct error *error)
{
    int result = fs_check_contents(kv, error);
    if (result == 0 && !options->unfinished)
        result = fs_check_finished(kv, error);
    if (result)
        return result;
    struct fs *fs = calloc(1, sizeof *fs);
    if (!fs)
        return error_set(error, -ENOMEM, "out of memory");
    fs->store = fs_store_of(kv, options->logger);
    fs->atime = options->atime;

    result = start(fs, options->read_only, error);
    if (result)
        fs_abandon(fs);
    else
        *out = fs;
    return result;
}

int fs_close(struct fs *fs)
{
    inode_cache_clear(fs->inodes);
    const int result = fs_writer_is_read_only(fs->writer) ? 0 : orphans_finish(fs->orphans);
    fs_abandon(fs);
    return result;
}

void fs_abandon(struct fs *fs)
{
    orphans_destroy(fs->orphans);
    fs_writer_destroy(fs->writer);
    inode_cache_destroy(fs->inodes);
    free(fs);
}

int fs_set_read_only(struct fs *fs, bool read_only)
{
    const int result = fs_writer_set_read_only(fs->writer, read_only);
    return result || read_only ? result : orphans_finish(fs->orphans);
}

void fs_set_atime(struct fs *fs, enum fs_atime atime)
{
    fs->atime = atime;
}

void fs_set_watcher(struct fs *fs, struct fs_watcher *watcher)
{
    fs_writer_set_watcher(fs->writer, watcher);
}

const struct fs_limits *fs_get_limits(const struct fs *fs)
{
    return &fs->store.limits;
}

int fs_sync(struct fs *fs)
{
    return fs_sync_for(fs, 1);
}

int fs_sync_for(struct fs *fs, uint64_t callers)
{
    kv_count(fs->store.kv, KV_APP_SYNCS, callers);
    return kv_sync(fs->store.kv);
}

int fs_trim(struct fs *fs, uint64_t *bytes)
{
    orphans_wait(fs->orphans);
    return kv_trim(fs->store.kv, bytes);
}

int fs_statfs(struct fs *fs, struct statvfs *out)
{
    orphans_wait(fs->orphans);
    *out = fs_store_space(&fs->store, fs_writer_reserved_bytes(fs->writer));
    out->f_files += fs_writer_inode_count(fs->writer);
    out->f_flag = fs_writer_is_read_only(fs->writer) ? ST_RDONLY : 0;
    return 0;
}
