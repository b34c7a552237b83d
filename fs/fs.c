/* The filesystem as a whole: making, opening and closing it, and its free space. */
#include "fs/fs.h"

#include "fs/core/inode.h"
#include "fs/core/orphans.h"
#include "kv/admin.h"
#include "kv/stats.h"

#include <errno.h>
#include <stdlib.h>

enum {
    ROOT_MODE = S_IFDIR | 0755,
    TYPICAL_ENTRY_SIZE = 16, /* of each key and value of an entry, for counting free inodes */
};

static bool block_size_is_valid(uint32_t size)
{
    return is_power_of_two(size) && size >= FS_MIN_BLOCK_SIZE && size <= FS_MAX_BLOCK_SIZE;
}

static struct kv_format_options with_defaults(const struct kv_format_options *given)
{
    struct kv_format_options options = *given;
    options.contents = KV_CONTENTS_FILESYSTEM;
    if (options.block_size == 0)
        options.block_size = FS_DEFAULT_BLOCK_SIZE;
    return options;
}

int fs_format_check(const struct kv_format_options *options, uint64_t device_size,
                    struct error *error)
{
    const struct kv_format_options full = with_defaults(options);
    if (!block_size_is_valid(full.block_size))
        return error_set(error, -EINVAL, "the block size must be a power of two from %dK to %dK",
                         FS_MIN_BLOCK_SIZE / 1024, FS_MAX_BLOCK_SIZE / 1024);
    return kv_format_check(&full, device_size, error);
}

static int write_first_keys(struct kv *kv, uint32_t uid, uint32_t gid)
{
    const uint64_t now = stamp_now();
    const struct volume volume = {.next_ino = FS_ROOT_INO + 1, .inode_count = 1};
    const struct inode root = {
        .mode = ROOT_MODE,
        .nlink = 2,
        .uid = uid,
        .gid = gid,
        .atime = now,
        .mtime = now,
        .ctime = now,
        .birth = now,
        .parent = FS_ROOT_INO,
    };
    uint8_t keys[2][KEY_MAX_UNNAMED_SIZE];
    uint8_t volume_bytes[VOLUME_SIZE];
    uint8_t root_bytes[INODE_SIZE];
    const struct kv_op ops[] = {
        {KV_PUT_METADATA, key_encode(volume_key(), keys[0]), volume_encode(&volume, volume_bytes),
         false},
        {KV_PUT_METADATA, key_encode(inode_key(FS_ROOT_INO), keys[1]),
         inode_encode(&root, root_bytes), false},
    };
    return kv_write(kv, &(struct kv_batch){.ops = ops, .count = ARRAY_SIZE(ops)});
}

int fs_format(struct device *device, const struct kv_format_options *options, uint32_t root_uid,
              uint32_t root_gid, struct error *error)
{
    const struct kv_format_options full = with_defaults(options);
    struct kv *kv;
    int result = fs_format_check(options, device->size, error);
    if (result == 0)
        result = kv_format(device, &full, error);
    if (result == 0)
        result = kv_open(device, &(struct kv_options){0}, &kv, error);
    if (result)
        return result;

    result = write_first_keys(kv, root_uid, root_gid);
    const int closed = kv_close(kv);
    result = result ? result : closed;
    if (result)
        return error_set(error, result, "cannot write the root directory: %s", strerror(-result));
    return 0;
}

int fs_check_contents(struct kv *kv, struct error *error)
{
    struct kv_identity identity;
    kv_get_identity(kv, &identity);
    if (identity.contents != KV_CONTENTS_FILESYSTEM)
        return error_set(error, -EMEDIUMTYPE, "holds a key-value store, not a filesystem");
    if (!block_size_is_valid(identity.block_size) ||
        identity.block_size > kv_get_limits(kv)->value_size)
        return error_set(error, -EBADMSG, "the superblock gives an impossible block size");
    return 0;
}

int fs_read_volume(struct kv *kv, struct volume *volume, struct error *error)
{
    uint8_t bytes[VOLUME_SIZE];
    size_t size = 0;
    const int result = key_get(kv, volume_key(), bytes, sizeof bytes, &size);
    if (result && result != -ENOENT && result != -EIO)
        return error_set(error, result, "cannot read the volume record: %s", strerror(-result));
    if (result || size != sizeof bytes || !volume_decode((struct slice){bytes, size}, volume))
        return error_set(error, -EUCLEAN, "the volume record is damaged; run emberfs fsck");
    if (volume->flags & ~VOLUME_KNOWN_FLAGS)
        return error_set(error, -EPROTO, "uses features of a newer version of emberfs");
    return 0;
}

/* The kernel never looks the root up, so it gets a pin that lasts. */
static int pin_root(struct fs *fs, struct error *error)
{
    struct node *node;
    struct inode root;
    const int result = inode_pin(fs, FS_ROOT_INO, &node, &root);
    if (result == -EIO || result == -ESTALE)
        return error_set(error, -EUCLEAN, "the root directory is damaged; run emberfs fsck");
    if (result)
        return error_set(error, result, "cannot read the root directory: %s", strerror(-result));
    return 0;
}

static int start(struct fs *fs, struct error *error)
{
    int result = node_table_init(&fs->nodes);
    if (result == 0)
        result = txn_create(fs, &fs->txn);
    if (result == -E2BIG)
        return error_set(error, -EBADMSG, "the segments are too small for the block size");
    if (result)
        return error_set(error, result, "out of memory");

    result = fs_read_volume(fs->kv, &fs->volume, error);
    if (result)
        return result;
    if ((fs->volume.flags & VOLUME_IN_REPAIR) && !fs->read_only)
        return error_set(error, -EUCLEAN, "a repair was interrupted; run emberfs fsck");
    fs->inode_count = fs->volume.inode_count;

    result = pin_root(fs, error);
    if (result || fs->read_only)
        return result;
    result = orphans_finish(fs);
    if (result)
        return error_set(error, result, "cannot finish deleting files: %s", strerror(-result));
    return 0;
}

int fs_open(struct kv *kv, const struct fs_options *options, struct fs **out, struct error *error)
{
    int result = fs_check_contents(kv, error);
    if (result)
        return result;
    struct fs *fs = calloc(1, sizeof *fs);
    if (!fs)
        return error_set(error, -ENOMEM, "out of memory");

    struct kv_identity identity;
    kv_get_identity(kv, &identity);
    fs->kv = kv;
    fs->logger = options->logger;
    fs->limits.block_size = identity.block_size;
    fs->limits.xattr_size = xattr_size_limit(kv);
    fs->block_bits = bit_width(identity.block_size) - 1;
    fs->generation_salt = generation_salt();
    fs->atime = options->atime;
    fs->read_only = options->read_only;
    pthread_mutex_init(&fs->writer_lock, NULL);
    pthread_mutex_init(&fs->deletions.lock, NULL);
    pthread_cond_init(&fs->deletions.changed, NULL);

    result = start(fs, error);
    if (result)
        fs_abandon(fs);
    else
        *out = fs;
    return result;
}

int fs_close(struct fs *fs)
{
    node_table_clear(&fs->nodes);
    const int result = fs->read_only ? 0 : orphans_finish(fs);
    fs_abandon(fs);
    return result;
}

void fs_abandon(struct fs *fs)
{
    txn_destroy(fs->txn);
    node_table_destroy(&fs->nodes);
    pthread_cond_destroy(&fs->deletions.changed);
    pthread_mutex_destroy(&fs->deletions.lock);
    pthread_mutex_destroy(&fs->writer_lock);
    free(fs);
}

int fs_set_read_only(struct fs *fs, bool read_only)
{
    writer_lock(fs);
    int result = -EUCLEAN;
    if (read_only || !(fs->volume.flags & VOLUME_IN_REPAIR))
        result = kv_set_read_only(fs->kv, read_only);
    if (result == 0)
        fs->read_only = read_only;
    writer_unlock(fs);
    return result || read_only ? result : orphans_finish(fs);
}

void fs_set_atime(struct fs *fs, enum fs_atime atime)
{
    fs->atime = atime;
}

const struct fs_limits *fs_get_limits(const struct fs *fs)
{
    return &fs->limits;
}

int fs_sync(struct fs *fs)
{
    return fs_sync_for(fs, 1);
}

int fs_sync_for(struct fs *fs, uint64_t callers)
{
    kv_count(fs->kv, KV_APP_SYNCS, callers);
    return kv_sync(fs->kv);
}

static uint64_t block_cost(const struct fs *fs)
{
    return kv_cost(KEY_MAX_UNNAMED_SIZE, fs->limits.block_size);
}

static uint64_t empty_file_cost(size_t entry_size)
{
    return kv_cost(KEY_MAX_UNNAMED_SIZE, INODE_SIZE) + 2 * kv_cost(entry_size, entry_size);
}

/* What is left once a new file has its inode, its entry and its set's nodes. */
static uint64_t free_bytes(const struct kv_space *space)
{
    const uint64_t taken = space->used + empty_file_cost(FS_MAX_NAME_SIZE) +
                           SET_MAX_HEIGHT * kv_cost(KEY_MAX_UNNAMED_SIZE, SET_NODE_SIZE);
    return space->capacity - min_u64(taken, space->capacity);
}

uint64_t fs_free_blocks(struct fs *fs)
{
    struct kv_space space;
    kv_get_space(fs->kv, &space);
    return free_bytes(&space) / block_cost(fs);
}

uint64_t fs_most_keys(struct fs *fs)
{
    struct kv_space space;
    kv_get_space(fs->kv, &space);
    return space.used / kv_cost(1, 0);
}

int fs_statfs(struct fs *fs, struct statvfs *out)
{
    orphans_wait(fs);
    struct kv_space space;
    kv_get_space(fs->kv, &space);
    const uint64_t free_blocks = free_bytes(&space) / block_cost(fs);
    const uint64_t free_inodes = free_bytes(&space) / empty_file_cost(TYPICAL_ENTRY_SIZE);
    *out = (struct statvfs){
        .f_bsize = fs->limits.block_size,
        .f_frsize = fs->limits.block_size,
        .f_blocks = space.capacity / block_cost(fs),
        .f_bfree = free_blocks,
        .f_bavail = free_blocks,
        .f_files = fs->inode_count + free_inodes,
        .f_ffree = free_inodes,
        .f_favail = free_inodes,
        .f_flag = fs->read_only ? ST_RDONLY : 0,
        .f_namemax = FS_MAX_NAME_SIZE,
    };
    return 0;
}
