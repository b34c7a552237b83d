#include "fs/fuse/server/server.h"

#include <errno.h>
#include <sys/mount.h>

#include "fs/fuse/mount/volume.h"
#include "fs/fuse/threads/ring_reader.h"

static bool is_read_only(const struct mount_options *options)
{
    return options->flags & MS_RDONLY;
}

static enum fs_atime atime_of(const struct mount_options *options)
{
    if (options->flags & MS_NOATIME)
        return FS_NOATIME;
    return options->flags & MS_STRICTATIME ? FS_STRICTATIME : FS_RELATIME;
}

static void adopt_options(struct server *server, const struct mount_options *options)
{
    server->options = *options;
    server->sync_names = options->flags & (MS_SYNCHRONOUS | MS_DIRSYNC);
    server->strict_atime = atime_of(options) == FS_STRICTATIME;
}

struct stats_barriers server_barriers(const struct server *server)
{
    return (struct stats_barriers){server->sync_waits, server->syncfs_waits, server->umount_waits};
}

static int open_layers(struct server *server, const char *path, struct error *error)
{
    const struct mount_options *options = &server->options;
    const struct kv_options kv_options = {
        .read_only = is_read_only(options),
        .discard = options->discard,
        .gc = options->gc,
        .compression = options->compression,
        .commit_interval_ms = options->commit_interval_ms,
        .cache_size = options->cache_size,
        .logger = server->logger,
    };
    const struct fs_options fs_options = {
        .read_only = is_read_only(options), .atime = atime_of(options), .logger = server->logger};
    struct device *device = file_device_base(server->file);

    int result = volume_check_not_replaced(path, device, error);
    if (result == 0)
        result = kv_open(device, &kv_options, &server->kv, error);
    if (result == 0)
        result = fs_open(server->kv, &fs_options, &server->fs, error);
    if (result != 0)
        return result;
    result = activity_create(&server->activity);
    if (result == 0)
        result = kv_start_threads(server->kv);
    if (result == 0)
        result = syncer_create(server->fs, &server->syncer);
    return result == 0 ? 0 : error_set(error, result, "cannot start: %s", strerror(-result));
}

int server_open(struct server *server, const char *path, const struct mount_options *options,
                struct logger *logger, struct error *error)
{
    *server = (struct server){.logger = logger, .admin = PTHREAD_MUTEX_INITIALIZER};
    stats_file_init(&server->stats_file);
    adopt_options(server, options);
    const enum file_access access = is_read_only(options) ? FILE_READ_ONLY : FILE_READ_WRITE;
    int result = volume_open(path, access, &server->file, error);
    if (result != 0)
        return result;
    /* An image is mostly in the page cache, where there is nothing to wait for. */
    server->reader = file_device_is_block(server->file) ? ring_reader_create() : NULL;
    file_device_set_reader(server->file, server->reader);
    result = open_layers(server, path, error);
    if (result == 0)
        return 0;
    if (server->activity)
        activity_destroy(server->activity);
    if (server->fs)
        fs_abandon(server->fs);
    if (server->kv)
        kv_abandon(server->kv);
    ring_reader_destroy(server->reader);
    file_device_close(server->file);
    return result;
}

int server_close(struct server *server)
{
    file_device_announce_close(server->file);
    syncer_destroy(server->syncer);
    const int fs_result = fs_close(server->fs);
    const int kv_result = kv_close(server->kv);
    ring_reader_destroy(server->reader);
    file_device_close(server->file);
    activity_destroy(server->activity);
    stats_file_destroy(&server->stats_file);
    return kv_result != 0 ? kv_result : fs_result;
}

static int set_read_only(struct server *server, bool read_only, struct error *error)
{
    int result = read_only ? 0 : file_device_make_writable(server->file, error);
    if (result != 0)
        return result;
    result = fs_set_read_only(server->fs, read_only);
    if (result != 0)
        error_describe(error, "cannot become %s: %s", read_only ? "read-only" : "writable",
                       strerror(-result));
    return result;
}

static int change_options(struct server *server, const struct mount_options *options,
                          struct error *error)
{
    const char *fixed = mount_options_fixed_difference(options, &server->options);
    if (fixed)
        return error_set(error, -EINVAL, "a remount cannot change '%s': unmount first", fixed);
    if (is_read_only(options) != is_read_only(&server->options)) {
        const int result = set_read_only(server, is_read_only(options), error);
        if (result != 0)
            return result;
    }
    fs_set_atime(server->fs, atime_of(options));
    adopt_options(server, options);
    return 0;
}

int server_remount(struct server *server, const char *options, struct error *error)
{
    pthread_mutex_lock(&server->admin);
    struct mount_options wanted = server->options;
    wanted.sloppy = true; /* the client has judged unknown options */
    int result = mount_options_parse(options, &wanted, error);
    if (result == 0)
        result = change_options(server, &wanted, error);
    pthread_mutex_unlock(&server->admin);
    return result;
}

int server_grow(struct server *server, uint64_t size, struct error *error)
{
    pthread_mutex_lock(&server->admin);
    const int result = is_read_only(&server->options)
                           ? error_set(error, -EROFS, "is mounted read-only")
                           : volume_grow(server->file, server->kv, size, error);
    pthread_mutex_unlock(&server->admin);
    return result;
}
