#include "kv/repair/restore.h"

#include <errno.h>
#include <inttypes.h>

#include "kv/map/segments.h"
#include "kv/ondisk/journal.h"
#include "kv/ondisk/marker.h"
#include "kv/repair/steady_reader.h"

/* What the epochs after the backup's have left on the device. */
struct later_work {
    uint32_t epoch;    /* the latest; 0 if there was none */
    uint32_t segments; /* the store had at least so many */
    uint64_t durable;  /* the last commit that one of theirs confirms */
    uint64_t last_run; /* the last commit that wrote records to a segment of theirs */
    struct commit_record last_commit; /* without its lists */
};

static bool is_later(const struct superblock *backup, uint64_t epoch)
{
    return epoch > backup->epoch && epoch < UINT32_MAX - 1;
}

static void note_commit(struct later_work *work, const struct commit_record *commit)
{
    const struct commit_record *last = &work->last_commit;
    work->epoch = (uint32_t)max_u64(work->epoch, commit->epoch);
    work->durable = max_u64(work->durable, commit->flushed);
    if (commit->next.segment < MAX_SEGMENT_COUNT)
        work->segments = (uint32_t)max_u64(work->segments, commit->next.segment + 1);
    if (commit->epoch != last->epoch ? commit->epoch > last->epoch
                                     : commit->sequence > last->sequence)
        work->last_commit = *commit;
}

static void search_segment(struct later_work *work, const struct superblock *backup,
                           uint32_t segment, const uint8_t *bytes)
{
    const uint32_t size = backup->identity.segment_size;
    for (uint32_t offset = 0; offset < size; offset += DEVICE_MIN_SECTOR) {
        const uint64_t address = (uint64_t)segment * size + offset;
        struct record record;
        struct commit_record commit;
        uint64_t generation;
        uint64_t sequence;
        if (!record_parse((struct slice){bytes + offset, size - offset}, &record) ||
            !marker_parse(&record, &generation, &sequence) ||
            !record_is_intact(bytes + offset, &record,
                              record_salt(backup->salt, generation, address)))
            continue;
        work->segments = (uint32_t)max_u64(work->segments, segment + 1);
        if (record.type == RECORD_RUN && is_later(backup, generation >> 32)) {
            work->epoch = (uint32_t)max_u64(work->epoch, generation >> 32);
            work->last_run = max_u64(work->last_run, sequence);
        } else if (record.type == RECORD_COMMIT && journal_decode_commit(record.value, &commit) &&
                   commit.flushed < commit.sequence && is_later(backup, commit.epoch)) {
            note_commit(work, &commit);
        }
    }
}

/* @widest is the backup, for a store that has grown to fill the device. */
static int find_later_work(struct device *device, const struct superblock *widest,
                           struct kv_salvage_progress *progress, struct later_work *work)
{
    const uint32_t count = superblock_segment_count(widest);
    struct steady_reader reader;
    const int result = steady_reader_open(&reader, device, widest);
    for (uint32_t segment = 0; segment < count && result == 0; segment++) {
        /* Twice, since one wrong read could hide the only such commit. */
        steady_reader_read(&reader, segment);
        steady_reader_read(&reader, segment);
        search_segment(work, widest, segment, reader.bytes);
        if (progress)
            progress->advance(progress, segment + 1, count);
    }
    steady_reader_close(&reader);
    return result;
}

/* Makes @superblock what the last of those epochs would have left at a crash. */
static void catch_up(struct superblock *superblock, const struct later_work *work)
{
    const struct commit_record *last = &work->last_commit;
    const bool lacks_commits = work->epoch > last->epoch || work->last_run > last->sequence;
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
    const uint64_t segment_size = backup->identity.segment_size;
    const uint64_t largest = min_u64(KV_MAX_STORE_SIZE, MAX_SEGMENT_COUNT * segment_size);
    struct superblock widest = *backup;
    struct later_work work = {0};
    widest.identity.size = align_down(min_u64(device->size, largest), segment_size);
    const int result = find_later_work(device, &widest, progress, &work);
    *was_stale = work.epoch != 0;
    if (result < 0 || !*was_stale)
        return result;
    if (work.segments > superblock_segment_count(backup))
        *backup = widest;
    catch_up(backup, &work);
    return 0;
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

int kv_identify_by_any(struct device *device, struct kv_identity *identity, struct error *error)
{
    if (!kv_superblocks_are_lost(device))
        return kv_identify(device, identity, error);
    struct superblock backup;
    const int result = find_backup(device, &backup, error);
    if (result == 0)
        *identity = backup.identity;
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
