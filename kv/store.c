/* Opening and closing a store. */
#include "kv/store.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/admin.h"
#include "kv/background.h"
#include "kv/checkpoint/epoch.h"
#include "kv/clean/reindexer.h"
#include "kv/clean/round.h"
#include "kv/log/log.h"
#include "kv/read/fetch.h"
#include "kv/recovery/recovery.h"
#include "kv/write/admission.h"

enum {
    DEFAULT_COMMIT_INTERVAL_MS = 5000
};

static void init_locks(struct kv *kv)
{
    /* These two are held for less time than it takes to sleep and wake. */
    pthread_mutexattr_t spinning;
    pthread_mutexattr_init(&spinning);
    pthread_mutexattr_settype(&spinning, PTHREAD_MUTEX_ADAPTIVE_NP);
    pthread_mutex_init(&kv->state_lock, &spinning);
    pthread_mutex_init(&kv->writer_lock, &spinning);
    pthread_mutexattr_destroy(&spinning);

    pthread_mutex_init(&kv->commit_lock, NULL);
    pthread_mutex_init(&kv->cleaner.lock, NULL);
    pthread_mutex_init(&kv->reindex.lock, NULL);
    pthread_mutex_init(&kv->checkpoints.lock, NULL);
    pthread_mutex_init(&kv->log.lock, NULL);
    pthread_mutex_init(&kv->log.flush_lock, NULL);
    pthread_mutex_init(&kv->sync.lock, NULL);
    pthread_cond_init(&kv->sync.done, NULL);
    pthread_cond_init(&kv->buffer_emptied, NULL);
}

static int allocate(struct kv *kv)
{
    const struct geometry *geometry = &kv->geometry;
    const size_t max_ops = geometry->limits.batch_ops;
    kv->plan = write_plan_create(max_ops);
    kv->changes = malloc(max_ops * sizeof *kv->changes);
    int result = kv->plan && kv->changes ? log_init(kv) : -ENOMEM;
    for (unsigned n = 0; n < 2 && result == 0; n++)
        result = write_buffer_init(&kv->buffers[n], geometry->buffer_size, max_ops);
    if (result == 0)
        result =
            cache_create(min_u64(kv->options.cache_size, kv->superblock.identity.size), &kv->cache);
    if (result == 0 && kv->options.compression == KV_COMPRESS_ALL)
        result = compressor_create(geometry->buffer_size, &kv->compressor);
    return result;
}

int store_create(struct device *device, const struct superblock *superblock,
                 const struct kv_options *options, struct kv **out)
{
    const uint32_t segment_size = superblock->identity.segment_size;
    const uint32_t segment_count = superblock_segment_count(superblock);
    struct kv *kv = calloc(1, sizeof *kv);
    if (!kv)
        return -ENOMEM;

    init_locks(kv);
    kv->io.device = device;
    kv->io.logger = options->logger;
    /* A power cut can tear a superblock and any session mends it, so it is no reason for fsck. */
    kv->io.damage_count = superblock->bad_copies;
    kv->damage_repaired = superblock->bad_copies;
    io_restore_counters(&kv->io, &superblock->counters);
    kv->options = *options;
    if (options->commit_interval_ms == 0)
        kv->options.commit_interval_ms = DEFAULT_COMMIT_INTERVAL_MS;
    if (options->cache_size == 0)
        kv->options.cache_size = KV_DEFAULT_CACHE_SIZE;
    kv->read_only = options->read_only;
    kv->superblock = *superblock;
    kv->salt = superblock->salt;
    kv->key_seed = superblock->key_seed;
    geometry_init(&kv->geometry, segment_size, segment_count);
    kv->spare_percent = superblock->identity.spare_percent;
    kv->active = &kv->buffers[0];
    kv->batches = 1; /* what recovery finds: the first sync flushes it, even with no write since */

    const int result = allocate(kv);
    if (result < 0) {
        kv_abandon(kv);
        return result;
    }
    if (superblock->backup_segment != NO_SEGMENT)
        segments_set_backup(&kv->log.segments, superblock->backup_segment);
    store_update_capacity(kv);
    *out = kv;
    return 0;
}

void store_update_capacity(struct kv *kv)
{
    const struct segments *segments = &kv->log.segments;
    kv->capacity = geometry_capacity(kv->geometry.segment_size, segments->count, kv->spare_percent,
                                     (segments->backup != NO_SEGMENT) + segments->set_aside_count);
}

void kv_abandon(struct kv *kv)
{
    background_stop(kv);
    cleaner_round_destroy(kv->cleaner.round);
    reindex_destroy(kv->reindex.scanner);
    compressor_destroy(kv->compressor);
    cache_destroy(kv->cache);
    write_buffer_destroy(&kv->buffers[0]);
    write_buffer_destroy(&kv->buffers[1]);
    log_destroy(&kv->log);
    fetch_free_scratch(kv);
    if (kv->index)
        index_destroy(kv->index);
    free(kv->changes);
    free(kv->plan);
    free(kv);
}

int kv_open(struct device *device, const struct kv_options *options, struct kv **out,
            struct error *error)
{
    struct io io = {.device = device, .logger = options->logger};
    struct superblock superblock;
    struct kv *kv = NULL;
    int result = superblock_read(&io, &superblock, error);
    if (result < 0)
        return result;
    if (superblock.read_only_features != 0 && !options->read_only)
        return error_set(error, -EPROTO, "uses features of a newer emberfs; it can only be read");
    /* After a failed flush, the host's cache has pages that never reached the medium. */
    if (!superblock.identity.closed_cleanly)
        io_drop_cache(&io, 0, superblock.identity.size);
    result = store_create(device, &superblock, options, &kv);
    if (result < 0)
        return error_set(error, result, "cannot open it: %s", strerror(-result));

    result = recover(kv, error);
    if (result < 0) {
        kv_abandon(kv);
        return result;
    }
    io_get_counters(&kv->io, &kv->counters_at_open);
    *out = kv;
    return 0;
}

int store_check_writable(struct kv *kv)
{
    return kv->read_only || kv->io.failed ? -EROFS : 0;
}

/* Whether the superblock lacks something that is worth an epoch of its own. */
static bool has_news(struct kv *kv)
{
    struct kv_identity identity;
    pthread_mutex_lock(&kv->state_lock);
    identity = kv->superblock.identity;
    const uint64_t bytes_read = kv->superblock.counters.of[KV_APP_BYTES_READ];
    const bool lacks_mirror = kv->superblock.bad_copies > 0;
    pthread_mutex_unlock(&kv->state_lock);
    return !identity.closed_cleanly || lacks_mirror ||
           kv->io.counters[KV_APP_BYTES_READ] != bytes_read ||
           (!identity.damage_seen && kv->io.damage_count > kv->damage_repaired);
}

int kv_set_read_only(struct kv *kv, bool read_only)
{
    pthread_mutex_lock(&kv->state_lock);
    const bool newer = kv->superblock.read_only_features != 0;
    pthread_mutex_unlock(&kv->state_lock);
    if (!read_only && (newer || kv->io.failed))
        return -EROFS;

    pthread_mutex_lock(&kv->writer_lock);
    const bool was_read_only = atomic_exchange(&kv->read_only, read_only);
    pthread_mutex_unlock(&kv->writer_lock);
    if (!read_only || was_read_only)
        return 0;

    int result = kv_commit(kv);
    if (result == 0 && has_news(kv))
        result = session_begin(kv);
    return result < 0 ? result : session_end(kv);
}

int kv_close(struct kv *kv)
{
    background_stop(kv);
    const int result = kv_set_read_only(kv, true);
    kv_abandon(kv);
    return result;
}

void kv_get_identity(struct kv *kv, struct kv_identity *identity)
{
    pthread_mutex_lock(&kv->state_lock);
    *identity = kv->superblock.identity;
    pthread_mutex_unlock(&kv->state_lock);
    identity->damage_seen |= kv->io.damage_count > kv->damage_repaired;
}

const struct kv_limits *kv_get_limits(const struct kv *kv)
{
    return &kv->geometry.limits;
}
