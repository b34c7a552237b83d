#include "kv/repair/restore.h"

#include <errno.h>
#include <inttypes.h>

#include "kv/map/segments.h"
#include "kv/repair/later_work.h"

/* Makes @superblock what the last of those epochs would have left at a crash. */
static void catch_up(struct superblock *superblock, const struct later_work *work)
{
    const struct commit_record *last = &work->last_commit;
    const bool lacks_commits = work->epoch > last->epoch || work->last_run > last->sequence;
    superblock->identity.size = work->size;
    superblock->epoch = work->epoch;
    superblock->durable_sequence = max_u64(superblock->durable_sequence, work->durable);
    if (lacks_commits)
        superblock->durable_sequence = max_u64(superblock->durable_sequence, work->last_run);
    superblock->last_change = superblock->durable_sequence;
    superblock->identity.closed_cleanly = false;
    superblock->backup_segment = NO_SEGMENT; /* they may have given it another use */

    /* Only the latest checkpoint is safe to replay from, and nothing says where a later one is. */
    if (lacks_commits ||
        last->counters.of[KV_CHECKPOINTS] != superblock->counters.of[KV_CHECKPOINTS])
        superblock->checkpoint.pages = 0;
}

static int bring_up_to_date(struct device *device, struct superblock *backup,
                            struct kv_salvage_progress *progress, bool *was_stale)
{
    struct later_work work;
    const int result = later_work_find(device, backup, progress, &work);
    *was_stale = result == 0 && work.epoch != 0;
    if (*was_stale)
        catch_up(backup, &work);
    return result;
}

bool kv_lacks_backup(struct device *device)
{
    struct superblock superblock;
    return superblock_read(&(struct io){.device = device}, &superblock, NULL) == 0 &&
           superblock.backup_segment == NO_SEGMENT;
}

bool kv_superblocks_are_lost(struct device *device)
{
    return superblock_is_lost(&(struct io){.device = device});
}

static int find_backup(struct device *device, struct superblock *backup, struct error *error)
{
    struct io io = {.device = device};
    if (superblock_find_backup(&io, backup) < 0) {
        const int result = superblock_read(&io, backup, NULL);
        return error_set(
            error, result < 0 ? result : -EIO, "%s, and no backup superblock was found",
            result == -EMEDIUMTYPE ? "not an emberfs image" : "both superblocks are damaged");
    }
    if (backup->identity.size > device->size)
        return error_set(error, -EBADMSG, "truncated: %" PRIu64 " of %" PRIu64 " bytes are there",
                         device->size, backup->identity.size);
    return 0;
}

int kv_identify_by_any(struct device *device, struct kv_identity *identity, uint64_t *backup_time,
                       struct error *error)
{
    *backup_time = 0;
    if (!kv_superblocks_are_lost(device))
        return kv_identify(device, identity, error);
    struct superblock backup;
    const int result = find_backup(device, &backup, error);
    if (result == 0) {
        *identity = backup.identity;
        *backup_time = backup.backup_placed_at;
    }
    return result;
}

int kv_restore_superblocks(struct device *device, struct kv_salvage_progress *progress,
                           bool *was_stale, struct error *error)
{
    struct io io = {.device = device};
    struct superblock superblock;
    const bool are_lost = kv_superblocks_are_lost(device);
    *was_stale = false;
    int result = are_lost ? find_backup(device, &superblock, error)
                          : superblock_read(&io, &superblock, error);
    if (result < 0)
        return result;
    if (superblock.read_only_features != 0)
        return error_set(error, -EPROTO, "uses features of a newer emberfs; it can only be read");

    if (are_lost) {
        result = bring_up_to_date(device, &superblock, progress, was_stale);
        superblock.identity.damage_seen = true; /* what took them may have taken records too */
    }
    io_restore_counters(&io, &superblock.counters);
    if (result == 0)
        result = superblock_write(&io, &superblock);
    return result < 0
               ? error_set(error, result, "cannot restore its superblocks: %s", strerror(-result))
               : 0;
}
