#include "kv/log/append.h"

#include <errno.h>

enum {
    RUN_RECORD_SIZE = (RECORD_HEADER_SIZE + RUN_RECORD_VALUE_SIZE + 7) / 8 * 8,
    STAGE_WRITE_SIZE = 1024 * 1024,
    /* Below this many sectors, the padding of several heads would cost more than sorting gains. */
    SMALL_COMMIT_SECTORS = 256,
    SMALL_COMMIT_MAX = 256 * 1024,
    /* Runs of records this small are metadata or the like, which is soon read again. */
    CACHED_RECORD_SIZE = 1024,
};

/* A commit while it is written. */
struct appender {
    struct kv *kv;
    struct commit *commit;
    uint8_t *list_end;
    uint64_t checksum_sum;
    uint64_t written[KV_CAUSE_COUNT];

    /* The write being staged: @staged bytes for @use, at @stage_offset. */
    struct segment_use use;
    uint32_t stage_offset;
    uint32_t staged;
    bool cache_it;
};

size_t append_stage_size(const struct geometry *geometry)
{
    return min_size(geometry->segment_size, STAGE_WRITE_SIZE) + geometry->max_record +
           DEVICE_MAX_SECTOR;
}

static bool has_record(const struct change *change)
{
    return change->record.type != RECORD_NONE;
}

/* Where the first record of @head's next run would go; past the end if it has no segment. */
static uint64_t run_start(const struct kv *kv, unsigned head)
{
    const uint32_t segment = kv->log.heads[head];
    const uint32_t fill =
        segment == NO_SEGMENT ? kv->geometry.segment_size : kv->log.segments.table[segment].fill;
    return align_up(fill, store_sector(kv)) + RUN_RECORD_SIZE;
}

struct append_plan append_plan(const struct kv *kv, const struct commit *commit)
{
    const uint32_t segment_size = kv->geometry.segment_size;
    struct append_plan plan = {0};
    uint64_t offsets[GC_MAX_HEADS];
    for (unsigned head = 0; head < GC_MAX_HEADS; head++)
        offsets[head] = run_start(kv, head);

    for (size_t n = 0; n < commit->count; n++) {
        const struct change *change = &commit->changes[n];
        if (!has_record(change))
            continue;
        const uint32_t size = record_size(&change->record);
        if (offsets[change->head] + size > segment_size) {
            offsets[change->head] = RUN_RECORD_SIZE;
            plan.segments++;
        }
        offsets[change->head] += size;
        plan.head_bytes[change->head] += size;
        plan.head_records[change->head]++;
        plan.bytes += size;
        plan.inserts += change->old_address == ADDRESS_NONE;
    }

    const uint64_t small = min_u64((uint64_t)SMALL_COMMIT_SECTORS * store_sector(kv),
                                   min_u64(SMALL_COMMIT_MAX, segment_size / 4));
    plan.is_small = !commit->by_cleaner && plan.bytes <= small;
    if (plan.is_small)
        plan.segments = 0;

    const size_t runs = plan.is_small ? 1 : GC_MAX_HEADS + plan.segments;
    const size_t list = runs * JOURNAL_RUN_SIZE + (commit->count + 1) * JOURNAL_MAX_CHANGE_SIZE;
    const uint64_t journal_bytes =
        record_size_for(0, JOURNAL_MAX_COMMIT_FIELDS + list + kv->log.previous_list_size) +
        (plan.is_small ? plan.bytes : 0);
    plan.moves_journal =
        align_up(kv->log.position.offset, store_sector(kv)) + journal_bytes > segment_size;
    plan.segments += plan.moves_journal;
    return plan;
}

static uint32_t stage_end(const struct appender *appender)
{
    return appender->stage_offset + appender->staged;
}

static uint64_t address_at(const struct appender *appender, uint32_t offset)
{
    return segment_start(&appender->kv->log.segments, appender->use.segment) + offset;
}

static enum kv_counter cause_of(const struct appender *appender, enum record_type type)
{
    if (appender->commit->by_cleaner)
        return KV_WRITTEN_CLEANER;
    return type == RECORD_DATA ? KV_WRITTEN_DATA : KV_WRITTEN_METADATA;
}

/* Encodes @record for @offset in the segment, and returns its checksum. */
static uint64_t encode_at(struct appender *appender, uint32_t offset, const struct record *record)
{
    const struct kv *kv = appender->kv;
    return record_encode(
        kv->log.stage + (offset - appender->stage_offset), record,
        record_salt(kv->salt, appender->use.generation, address_at(appender, offset)));
}

static void advance(struct appender *appender, enum kv_counter cause, uint32_t size)
{
    appender->written[cause] += size;
    appender->staged += size;
}

static void stage_change(struct appender *appender, struct change *change)
{
    const uint32_t size = record_size(&change->record);
    change->new_address = address_of(address_at(appender, stage_end(appender)), size);
    segments_add_record(&appender->kv->log.segments, change->new_address);
    appender->checksum_sum += encode_at(appender, stage_end(appender), &change->record);
    advance(appender, cause_of(appender, change->record.type), size);
}

static void list_change(struct appender *appender, const struct change *change)
{
    appender->list_end = journal_put_change(appender->list_end, change->digest, change->old_address,
                                            has_record(change) ? record_size(&change->record) : 0);
}

/* Pads the stage to a whole sector, and returns where its records end. */
static uint32_t pad_stage(struct appender *appender)
{
    struct kv *kv = appender->kv;
    const uint32_t fill = stage_end(appender);
    const uint32_t padding =
        (uint32_t)align_up(appender->staged, store_sector(kv)) - appender->staged;
    memset(kv->log.stage + appender->staged, 0, padding);
    advance(appender, KV_WRITTEN_PADDING, padding);
    return fill;
}

/* Writes the stage's whole sectors and keeps the rest. */
static int write_stage(struct appender *appender)
{
    struct kv *kv = appender->kv;
    const struct slice whole = {kv->log.stage,
                                (size_t)align_down(appender->staged, store_sector(kv))};
    if (io_write(&kv->io, address_at(appender, appender->stage_offset), whole.bytes, whole.size) <
        0)
        return -EIO;
    if (appender->cache_it)
        cache_store(kv->cache, appender->use.generation, appender->stage_offset, whole);
    appender->stage_offset += (uint32_t)whole.size;
    appender->staged -= (uint32_t)whole.size;
    memmove(kv->log.stage, kv->log.stage + whole.size, appender->staged);
    return 0;
}

/* The fill moves only after the write, since readahead caches whatever lies below it. */
static int finish_stage(struct appender *appender, uint32_t fill)
{
    struct kv *kv = appender->kv;
    struct segment *segment = &kv->log.segments.table[appender->use.segment];
    if (write_stage(appender) < 0)
        return -EIO;
    segment->written_at = kv->log.clock;
    segment->written_by = kv->log.position.sequence + 1;
    pthread_mutex_lock(&kv->state_lock);
    segment->fill = fill;
    pthread_mutex_unlock(&kv->state_lock);
    return 0;
}

/* Starts a run in @head, in a new segment if a record of @size does not fit the open one. */
static struct run begin_run(struct appender *appender, uint8_t head, uint32_t size)
{
    struct kv *kv = appender->kv;
    struct log *log = &kv->log;
    if (run_start(kv, head) + size > kv->geometry.segment_size) {
        if (log->heads[head] != NO_SEGMENT)
            segments_set_state(&log->segments, log->heads[head], SEGMENT_FULL);
        log->heads[head] = log_open_segment(kv, SEGMENT_OPEN, head).segment;
    }
    const uint32_t segment = log->heads[head];
    appender->use = (struct segment_use){segment, log->segments.table[segment].generation};
    appender->stage_offset = (uint32_t)run_start(kv, head) - RUN_RECORD_SIZE;

    uint8_t value[RUN_RECORD_VALUE_SIZE];
    put_u64(put_u64(value, appender->use.generation), log->position.sequence + 1);
    const struct record record = {.type = RECORD_RUN, .value = {value, sizeof value}};
    encode_at(appender, appender->stage_offset, &record);
    advance(appender, cause_of(appender, RECORD_RUN), RUN_RECORD_SIZE);
    return (struct run){.use = appender->use, .offset = stage_end(appender), .head = head};
}

static size_t next_for_head(const struct commit *commit, size_t from, unsigned head)
{
    while (from < commit->count &&
           (!has_record(&commit->changes[from]) || commit->changes[from].head != head))
        from++;
    return from;
}

/* Writes @head's records from change *@next on, until they or the segment end. */
static int write_run(struct appender *appender, uint8_t head, size_t *next)
{
    const struct commit *commit = appender->commit;
    struct run run = begin_run(appender, head, record_size(&commit->changes[*next].record));
    uint8_t *run_entry = appender->list_end;
    appender->list_end += JOURNAL_RUN_SIZE;

    for (; *next < commit->count; *next = next_for_head(commit, *next + 1, head)) {
        struct change *change = &commit->changes[*next];
        if (stage_end(appender) + record_size(&change->record) >
            appender->kv->geometry.segment_size)
            break;
        if (appender->staged >= STAGE_WRITE_SIZE && write_stage(appender) < 0)
            return -EIO;
        stage_change(appender, change);
        list_change(appender, change);
    }
    run.size = stage_end(appender) - run.offset;
    journal_put_run(run_entry, &run);
    return finish_stage(appender, pad_stage(appender));
}

static int write_heads(struct appender *appender, const struct append_plan *plan)
{
    const struct commit *commit = appender->commit;
    for (unsigned head = 0; head < GC_MAX_HEADS; head++) {
        appender->cache_it =
            !commit->by_cleaner &&
            plan->head_bytes[head] < (uint64_t)plan->head_records[head] * CACHED_RECORD_SIZE;
        for (size_t next = next_for_head(commit, 0, head); next < commit->count;)
            if (write_run(appender, (uint8_t)head, &next) < 0)
                return -EIO;
    }
    return 0;
}

/* Lists what write_heads() has not. A small commit's run comes first, and is filled in later. */
static void finish_list(struct appender *appender, bool has_own_run)
{
    const struct commit *commit = appender->commit;
    if (has_own_run)
        appender->list_end = journal_put_run(appender->list_end, &(struct run){0});
    for (size_t n = 0; n < commit->count; n++)
        if (has_own_run || !has_record(&commit->changes[n]))
            list_change(appender, &commit->changes[n]);
    if (commit->lost_segment != NO_SEGMENT)
        appender->list_end = journal_put_loss(appender->list_end, commit->lost_segment);
}

static void stage_own_run(struct appender *appender)
{
    const struct commit *commit = appender->commit;
    struct run run = {.use = appender->use, .offset = stage_end(appender), .head = JOURNAL_HEAD};
    for (size_t n = 0; n < commit->count; n++)
        if (has_record(&commit->changes[n]))
            stage_change(appender, &commit->changes[n]);
    run.size = stage_end(appender) - run.offset;
    journal_put_run(appender->kv->log.list, &run);
}

static void count_bytes(struct appender *appender, struct kv_counters *counters)
{
    struct kv *kv = appender->kv;
    for (unsigned cause = 0; cause < KV_CAUSE_COUNT; cause++) {
        const uint64_t bytes = appender->written[cause];
        io_count(&kv->io, (enum kv_counter)cause, bytes);
        counters->of[cause] += bytes;
        kv->log.unflushed_bytes += bytes;
        kv->log.unsealed_bytes += bytes;
        kv->checkpoints.bytes_since += bytes;
    }
    kv->checkpoints.journal_bytes_since += appender->staged;
}

static int write_journal(struct appender *appender, bool has_own_run, struct commit_record *record)
{
    struct log *log = &appender->kv->log;
    appender->use = log->position.current;
    appender->stage_offset = (uint32_t)align_up(log->position.offset, store_sector(appender->kv));
    appender->cache_it = has_own_run;

    /* The commit record comes first but describes what follows, so it is sized now and encoded
     * again at the end. */
    struct record framed = {.type = RECORD_COMMIT, .value.bytes = log->commit_value};
    framed.value.size = journal_encode_commit(log->commit_value, record);
    advance(appender, cause_of(appender, RECORD_COMMIT), record_size(&framed));
    if (has_own_run)
        stage_own_run(appender);
    const uint32_t fill = pad_stage(appender);

    record->span = appender->staged;
    record->checksum_sum = appender->checksum_sum;
    count_bytes(appender, &record->counters);
    journal_encode_commit(log->commit_value, record);
    encode_at(appender, appender->stage_offset, &framed);
    return finish_stage(appender, fill);
}

static void note_written(struct log *log, const struct commit_record *record, uint32_t end)
{
    uint8_t *list = log->list;
    log->list = log->previous_list;
    log->previous_list = list;
    log->previous_list_size = record->changes.size;
    if (record->changes.size > 0)
        log->last_change = record->sequence;
    log->position.offset = end;
    log->position.sequence = record->sequence;
    log->written = record->sequence;
    log->written_flushed = record->flushed;
}

int append_commit(struct kv *kv, struct commit *commit, const struct append_plan *plan)
{
    struct log *log = &kv->log;
    struct appender appender = {.kv = kv, .commit = commit, .list_end = log->list};
    const bool has_own_run = plan->is_small && plan->bytes > 0;

    if (!commit->by_cleaner)
        log->clock += plan->bytes;
    if (!plan->is_small && write_heads(&appender, plan) < 0)
        return -EIO;
    finish_list(&appender, has_own_run);
    if (plan->moves_journal) {
        log->position.current = log->position.next;
        log->position.next = log_open_segment(kv, SEGMENT_JOURNAL, JOURNAL_HEAD);
        log->position.offset = 0;
    }

    struct commit_record record = {
        .generation = log->position.current.generation,
        .sequence = log->position.sequence + 1,
        .flushed = log->durable,
        .epoch = log->position.epoch,
        .next = log->position.next,
        .clock = log->clock,
        .changes = {log->list, (size_t)(appender.list_end - log->list)},
        .previous_changes = {log->previous_list, log->previous_list_size},
    };
    io_count(&kv->io, KV_COMMITS, 1);
    io_get_counters(&kv->io, &record.counters);
    if (write_journal(&appender, has_own_run, &record) < 0)
        return -EIO;
    note_written(log, &record, appender.stage_offset);
    return 0;
}
