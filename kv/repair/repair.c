/* Mending what verify.c finds. */
#include <errno.h>

#include "kv/admin.h"
#include "kv/checkpoint/checkpointer.h"
#include "kv/checkpoint/epoch.h"
#include "kv/log/log.h"
#include "kv/read/scanner.h"

static int prepare(struct kv *kv)
{
    int result = store_check_writable(kv);
    if (result == 0)
        result = kv_commit(kv);
    return result < 0 ? result : session_begin(kv);
}

int kv_checkpoint(struct kv *kv)
{
    const int result = prepare(kv);
    return result < 0 ? result : checkpoint_write(kv);
}

/* Removes the keys of the damaged records that the scanner found, by taking all of the segment's
 * keys out of the index and putting the intact ones back: one pass over it, however many. */
static int drop_from_segment(struct kv *kv, const struct scanner *scanner)
{
    struct segments *segments = &kv->log.segments;
    pthread_mutex_lock(&kv->log.lock);
    int result = log_lose_segment(kv, scanner->survey.segment);
    pthread_mutex_lock(&kv->state_lock);
    for (size_t n = 0; n < scanner->live.count && result == 0; n++) {
        const struct change *change = &scanner->live.items[n];
        uint64_t lost = ADDRESS_LOST;
        result = log_apply_to_index(kv->index, change->digest, &lost, change->old_address);
        segments_drop_record(segments, lost, 0);
        segments_add_record(segments, change->old_address);
        kv->used += place_cost(change->old_address) - place_cost(lost);
    }
    pthread_mutex_unlock(&kv->state_lock);
    pthread_mutex_unlock(&kv->log.lock);
    return result;
}

static int drop_lost_keys(struct kv *kv, uint64_t *dropped)
{
    pthread_mutex_lock(&kv->log.lock);
    pthread_mutex_lock(&kv->state_lock);
    const int result = index_replace_range(kv->index, ADDRESS_LOST, ADDRESS_LOST + 1, ADDRESS_NONE);
    pthread_mutex_unlock(&kv->state_lock);
    *dropped = kv->log.segments.lost_keys;
    kv->log.segments.lost_keys = 0;
    kv->used -= (int64_t)*dropped * place_cost(ADDRESS_LOST);
    pthread_mutex_unlock(&kv->log.lock);
    return result;
}

/* These changes bypass the journal, so nothing may be committed until a checkpoint has them. */
static int drop_and_checkpoint(struct kv *kv, struct scanner *scanner, uint64_t *dropped)
{
    int result = 0;
    for (uint32_t segment = 0; result == 0; segment++) {
        result = scanner_read(kv, scanner, segment);
        if (result == 0 && scanner->survey.damaged > 0)
            result = drop_from_segment(kv, scanner);
    }
    if (result == -ERANGE)
        result = drop_lost_keys(kv, dropped);

    pthread_mutex_lock(&kv->checkpoints.lock);
    if (result == 0) {
        kv->damage_repaired = kv->io.damage_count;
        pthread_mutex_lock(&kv->state_lock);
        kv->superblock.identity.damage_seen = false;
        pthread_mutex_unlock(&kv->state_lock);
        result = checkpoint_write_locked(kv);
    }
    pthread_mutex_unlock(&kv->checkpoints.lock);
    return result < 0 ? io_fail(&kv->io, "drop the damaged keys", result) : 0;
}

int kv_drop_damaged(struct kv *kv, uint64_t *dropped)
{
    struct scanner scanner;
    *dropped = 0;
    int result = scanner_open(kv, &scanner);
    if (result == 0)
        result = prepare(kv);
    if (result == 0) {
        pthread_mutex_lock(&kv->cleaner.lock);
        result = drop_and_checkpoint(kv, &scanner, dropped);
        pthread_mutex_unlock(&kv->cleaner.lock);
    }
    scanner_close(&scanner);
    return result;
}
