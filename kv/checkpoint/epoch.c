#include "kv/checkpoint/epoch.h"

#include <errno.h>

#include "kv/backup.h"
#include "kv/checkpoint/checkpointer.h"
#include "kv/log/log.h"

/* An epoch that has opened this many segments yields to a new one, before its generations run
 * into the next epoch's. */
#define GENERATIONS_PER_SESSION ((uint64_t)1 << 31)

int session_write_superblock(struct kv *kv, struct superblock next)
{
    struct log *log = &kv->log;
    next.identity.damage_seen |= kv->io.damage_count > kv->damage_repaired;

    pthread_mutex_lock(&log->flush_lock);
    int result = log_flush_device(kv);
    next.durable_sequence = log->durable;
    next.last_change = min_u64(log->last_change, log->durable);
    if (result == 0)
        result = superblock_write(&kv->io, &next);
    if (result == 0)
        log->confirmed = next.durable_sequence;
    pthread_mutex_unlock(&log->flush_lock);
    if (result < 0)
        return result;

    pthread_mutex_lock(&kv->state_lock);
    kv->superblock = next;
    pthread_mutex_unlock(&kv->state_lock);
    return 0;
}

/* Needs checkpoints.lock. Holds log.lock so that no commit falls between the two epochs. */
static int start_epoch(struct kv *kv)
{
    struct superblock next = kv->superblock;
    if (++next.epoch == UINT32_MAX)
        return io_fail(&kv->io, "begin another session", -EOVERFLOW);
    next.identity.closed_cleanly = false;

    pthread_mutex_lock(&kv->log.lock);
    backup_place(kv, &next);
    const int result = session_write_superblock(kv, next);
    kv->log.position.epoch = next.epoch;
    kv->log.next_generation = session_first_generation(next.epoch);
    pthread_mutex_unlock(&kv->log.lock);
    return result;
}

static bool is_under_way(struct kv *kv)
{
    return kv->in_session && (uint32_t)kv->log.next_generation < GENERATIONS_PER_SESSION;
}

int session_begin(struct kv *kv)
{
    struct checkpoints *checkpoints = &kv->checkpoints;
    if (is_under_way(kv))
        return 0;

    pthread_mutex_lock(&checkpoints->lock);
    int result = is_under_way(kv) ? 0 : start_epoch(kv);
    /* The superblock marks only the latest epoch's start. A checkpoint keeps a discarded tail out
     * of reach for good, since replay accepts no epoch older than the checkpoint's. */
    if (result == 0 && checkpoints->needed_first)
        result = checkpoint_write_locked(kv);
    if (result == 0) {
        checkpoints->needed_first = false;
        kv->in_session = true;
    }
    pthread_mutex_unlock(&checkpoints->lock);
    return result;
}

int session_vouch(struct kv *kv)
{
    int result = log_flush(kv);
    if (result == 0)
        result = log_seal(kv, 0);
    if (result != -ENOSPC)
        return result < 0 ? result : log_flush(kv);

    /* Slower than a seal, but it needs no room. */
    pthread_mutex_lock(&kv->checkpoints.lock);
    result = kv->in_session ? session_write_superblock(kv, kv->superblock) : 0;
    pthread_mutex_unlock(&kv->checkpoints.lock);
    return result;
}

int session_end(struct kv *kv)
{
    if (!kv->in_session)
        return kv->io.failed ? -EIO : 0;

    /* Only a device error in these matters, and that one fails the superblock too. */
    pthread_mutex_lock(&kv->cleaner.lock);
    checkpoint_write_if_due(kv, CHECKPOINT_CLOSING);
    log_flush(kv);
    log_seal(kv, 0);
    if (kv->options.discard && session_vouch(kv) == 0)
        log_discard(kv);

    pthread_mutex_lock(&kv->checkpoints.lock);
    pthread_mutex_lock(&kv->log.lock);
    kv->in_session = false;
    pthread_mutex_unlock(&kv->log.lock);
    struct superblock next = kv->superblock;
    next.identity.closed_cleanly = true;
    const int result = session_write_superblock(kv, next);
    pthread_mutex_unlock(&kv->checkpoints.lock);
    pthread_mutex_unlock(&kv->cleaner.lock);
    return result;
}
