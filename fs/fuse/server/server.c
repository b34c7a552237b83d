#include "fs/fuse/server/server.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mount.h>

#include "fs/fuse/mount/defaults.h"
#include "fs/fuse/mount/volume.h"
#include "fs/fuse/threads/ring_reader.h"

struct server_state {
    struct server parts; /* first, so that a pointer to it leads here */
    struct medium *medium;
    struct file_reader *reader; /* of a block device, or NULL */

    pthread_mutex_t lock; /* one remount or grow at a time */
    struct mount_options options;
    /* Copies from the options, which requests read without the lock. */
    _Atomic bool sync_names;
    _Atomic bool exact_atime;
    _Atomic bool dir_atime;

    _Atomic bool had_protected_files;
};

struct medium *server_medium(const struct server *server)
{
    return ((const struct server_state *)server)->medium;
}

bool server_syncs_names(const struct server *server)
{
    return ((const struct server_state *)server)->sync_names;
}

bool server_has_exact_atime(const struct server *server)
{
    return ((const struct server_state *)server)->exact_atime;
}

bool server_needs_opens(struct server *server)
{
    struct server_state *state = (struct server_state *)server;
    if (!state->had_protected_files && fs_has_protected_files(server->fs))
        state->had_protected_files = true;
    return state->exact_atime || state->had_protected_files;
}

bool server_has_dir_atime(const struct server *server)
{
    return ((const struct server_state *)server)->dir_atime;
}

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

static void adopt_options(struct server_state *state, const struct mount_options *options)
{
    state->options = *options;
    state->sync_names = options->flags & (MS_SYNCHRONOUS | MS_DIRSYNC);
    state->exact_atime = options->strict_open || atime_of(options) == FS_STRICTATIME;
    state->dir_atime = !(options->flags & MS_NODIRATIME);
}

static struct kv_options store_options_of(const struct server_state *state)
{
    const struct mount_options *options = &state->options;
    return (struct kv_options){
        .read_only = is_read_only(options),
        .discard = options->discard,
        .gc = options->gc,
        .compression = options->compression,
        .no_redo = options->no_redo,
        .commit_interval_ms = options->commit_interval_ms,
        .delay_ms = options->delay_ms,
        .cache_size = options->cache_size,
        .logger = state->parts.logger,
    };
}

/* The volume's defaults lie in the store, and some of them decide how it is opened. */
static int open_store_with_defaults(struct server_state *state, struct error *error)
{
    struct device *device = medium_device(state->medium);
    struct kv_options for_store = store_options_of(state);
    const int result = kv_open(device, &for_store, &state->parts.kv, error);
    struct mount_options options = state->options;
    if (result != 0 || !mount_defaults_adopt(state->parts.kv, &options, state->parts.logger))
        return result;
    adopt_options(state, &options);
    for_store = store_options_of(state);
    if (kv_adopt_options(state->parts.kv, &for_store))
        return 0;
    kv_abandon(state->parts.kv);
    state->parts.kv = NULL;
    return kv_open(device, &for_store, &state->parts.kv, error);
}

/* The kernel does not enforce chattr's flags, so its cache would take the writes that they forbid.
 * Nor could the pages that it sends be told from appends. */
static bool can_cache_writes(const struct server *server)
{
    if (!fs_has_protected_files(server->fs))
        return true;
    logger_printf(server->logger, "writeback is off, since some file is immutable or append-only");
    return false;
}

static int open_layers(struct server_state *state, const char *path, struct error *error)
{
    int result = volume_check_not_replaced(path, medium_device(state->medium), error);
    if (result == 0)
        result = open_store_with_defaults(state, error);
    const struct mount_options *options = &state->options;
    const struct fs_options fs_options = {.read_only = is_read_only(options),
                                          .atime = atime_of(options),
                                          .logger = state->parts.logger};
    if (result == 0)
        result = fs_open(state->parts.kv, &fs_options, &state->parts.fs, error);
    if (result != 0)
        return result;
    state->parts.has_writeback = options->writeback && can_cache_writes(&state->parts);
    struct kv_stats stats;
    kv_get_stats(state->parts.kv, &stats);
    state->options.compression = (enum kv_compression)stats.compression; /* for remounts */
    const struct wear_parts followed = {state->parts.fs, state->parts.kv, "/proc",
                                        options->delay_ms};
    result = wear_create(&followed, &state->parts.wear);
    if (result == 0)
        result = stats_file_create(&state->parts.stats_file);
    if (result == 0)
        result = kv_start_threads(state->parts.kv);
    if (result == 0)
        result = syncer_create(state->parts.fs, &state->parts.syncer);
    if (result == 0)
        state->parts.reads = read_queue_create(state->parts.fs, medium_file(state->medium));
    return result == 0 ? 0 : error_set(error, result, "cannot start: %s", strerror(-result));
}

/* All that outlives the filesystem and the store. */
static void release(struct server_state *state)
{
    ring_reader_destroy(state->reader);
    medium_close(state->medium);
    stats_file_destroy(state->parts.stats_file);
    free(state);
}

int server_open(const char *path, struct mount_options *options, struct logger *logger,
                const struct barriers *barriers, struct server **out, struct error *error)
{
    struct server_state *state = malloc(sizeof *state);
    if (!state)
        return error_set(error, -ENOMEM, "cannot start: %s", strerror(ENOMEM));
    *state = (struct server_state){.parts = {.logger = logger, .barriers = barriers},
                                   .lock = PTHREAD_MUTEX_INITIALIZER};
    adopt_options(state, options);
    const enum file_access access = is_read_only(options) ? FILE_READ_ONLY : FILE_READ_WRITE;
    const struct medium_options how = {access, options->takeover, logger};
    int result = volume_open_with(path, &how, &state->medium, error);
    if (result != 0) {
        free(state);
        return result;
    }
    /* An image is mostly in the page cache, where there is nothing to wait for. */
    if (medium_is_block(state->medium)) {
        state->reader = ring_reader_create();
        file_device_set_reader(medium_file(state->medium), state->reader);
    }
    result = open_layers(state, path, error);
    if (result == 0) {
        *options = state->options;
        *out = &state->parts;
        return 0;
    }
    wear_destroy(state->parts.wear);
    if (state->parts.fs)
        fs_abandon(state->parts.fs);
    if (state->parts.kv)
        kv_abandon(state->parts.kv);
    release(state);
    return result;
}

int server_close(struct server *server)
{
    struct server_state *state = (struct server_state *)server;
    medium_announce_close(state->medium);
    read_queue_destroy(server->reads);
    syncer_destroy(server->syncer);
    wear_destroy(server->wear);
    const int fs_result = fs_close(server->fs);
    const int kv_result = kv_close(server->kv);
    release(state);
    return kv_result != 0 ? kv_result : fs_result;
}

static bool has_failed(const struct server_state *state)
{
    struct kv_stats stats;
    kv_get_stats(state->parts.kv, &stats);
    return stats.failed;
}

static int set_read_only(struct server_state *state, bool read_only, struct error *error)
{
    int result = read_only ? 0 : medium_make_writable(state->medium, error);
    if (result != 0)
        return result;
    if (!read_only && has_failed(state))
        return error_set(error, -EROFS,
                         "a write to its device has failed; unmount, and mount anew");
    result = fs_set_read_only(state->parts.fs, read_only);
    if (result != 0)
        error_describe(error, "cannot become %s: %s", read_only ? "read-only" : "writable",
                       strerror(-result));
    return result;
}

static int change_options(struct server_state *state, const struct mount_options *options,
                          struct error *error)
{
    const char *fixed = mount_options_fixed_difference(options, &state->options);
    if (fixed)
        return error_set(error, -EINVAL, "a remount cannot change '%s': unmount first", fixed);
    /* A store that has failed is read-only whatever its options say, and must refuse. */
    if (is_read_only(options) != is_read_only(&state->options) ||
        (!is_read_only(options) && has_failed(state))) {
        const int result = set_read_only(state, is_read_only(options), error);
        if (result != 0)
            return result;
    }
    fs_set_atime(state->parts.fs, atime_of(options));
    adopt_options(state, options);
    return 0;
}

int server_remount(struct server *server, const char *options, struct error *error)
{
    struct server_state *state = (struct server_state *)server;
    pthread_mutex_lock(&state->lock);
    struct mount_options wanted = state->options;
    wanted.sloppy = true; /* the client has judged unknown options */
    int result = mount_options_parse(options, &wanted, error);
    if (result == 0)
        result = change_options(state, &wanted, error);
    pthread_mutex_unlock(&state->lock);
    return result;
}

int server_grow(struct server *server, uint64_t size, struct error *error)
{
    struct server_state *state = (struct server_state *)server;
    pthread_mutex_lock(&state->lock);
    const int result = is_read_only(&state->options)
                           ? error_set(error, -EROFS, "is mounted read-only")
                           : volume_grow(state->medium, state->parts.kv, size, error);
    pthread_mutex_unlock(&state->lock);
    return result;
}
