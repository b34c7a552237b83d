#include "kv/log/append.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/log/stage.h"
#include "kv/map/allocator.h"
#include "kv/ondisk/superblock.h"

enum {
    RUN_RECORD_SIZE = (RECORD_HEADER_SIZE + RUN_RECORD_VALUE_SIZE + 7) / 8 * 8,
    STAGE_WRITE_SIZE = 1024 * 1024,
    /* Below this many sectors, the padding of several heads would cost more than sorting gains. */
    SMALL_COMMIT_SECTORS = 256,
    SMALL_COMMIT_MAX = 256 * 1024,
    /* Runs of records this small are metadata or the like, which is soon read again. */
    CACHED_RECORD_SIZE = 1024,
};

struct appender {
    struct appender_parts parts;
    uint32_t segment_size;
    uint32_t sector_size;
    struct log_tail tail;
    struct open_segment heads[GC_MAX_HEADS]; /* NO_SEGMENT where there is none */

    struct stage *stage;
    uint8_t *commit_value;
    uint8_t *list; /* of the commit being made */
    uint8_t *last_list;
    size_t last_list_size;
};

/* A commit while it is written. */
struct draft {
    struct appender *appender;
    const struct commit *commit;
    const struct append_plan *plan;
    struct appended *appended;
    uint8_t *list_end;
    uint8_t *own_run_entry; /* in the list */
    uint64_t checksum_sum;
    uint64_t written[KV_CAUSE_COUNT];

    /* The write being staged: @staged bytes for @use, at @stage_offset. */
    struct segment_use use;
    uint32_t stage_offset;
    uint32_t staged;
    bool cache_it;
};

int appender_create(const struct appender_parts *parts, const struct log_tail *tail,
                    struct slice last_list, unsigned first_head, unsigned end_head,
                    struct appender **out)
{
    const struct geometry *geometry = parts->geometry;
    struct appender *appender = malloc(sizeof *appender);
    if (!appender)
        return -ENOMEM;
    *appender = (struct appender){
        .parts = *parts,
        .segment_size = geometry->segment_size,
        .sector_size = io_sector_size(parts->io),
        .tail = *tail,
        .commit_value = malloc(JOURNAL_MAX_COMMIT_FIELDS + 2 * (size_t)geometry->change_list_max),
        .list = malloc(geometry->change_list_max),
        .last_list = malloc(geometry->change_list_max),
        .last_list_size = last_list.size,
    };
    const size_t stage_size = min_size(geometry->segment_size, STAGE_WRITE_SIZE) +
                              geometry->max_record + geometry_max_padding(geometry);
    if (stage_create(parts->io, stage_size, &appender->stage) < 0 || !appender->commit_value ||
        !appender->list || !appender->last_list) {
        appender_destroy(appender);
        return -ENOMEM;
    }
    put_slice(appender->last_list, last_list);
    map_reopen_heads(parts->map, appender->heads, first_head, end_head);
    *out = appender;
    return 0;
}

void appender_destroy(struct appender *appender)
{
    if (!appender)
        return;
    stage_destroy(appender->stage);
    free(appender->commit_value);
    free(appender->list);
    free(appender->last_list);
    free(appender);
}

int appender_start_thread(struct appender *appender)
{
    return stage_start_thread(appender->stage);
}

struct log_tail appender_get_tail(const struct appender *appender)
{
    return appender->tail;
}

void appender_begin_epoch(struct appender *appender, uint32_t epoch)
{
    appender->tail.position.epoch = epoch;
    appender->tail.next_generation = first_generation_of(epoch);
}

void appender_skip_generations(struct appender *appender, uint64_t count)
{
    appender->tail.next_generation += count;
}

static uint32_t fill_of(const struct appender *appender, unsigned head)
{
    const struct open_segment *open = &appender->heads[head];
    return open->use.segment == NO_SEGMENT ? appender->segment_size : open->fill;
}

uint64_t appender_room_in_heads(const struct appender *appender)
{
    uint64_t room = 0;
    for (unsigned head = 0; head < GC_MAX_HEADS; head++)
        room += appender->segment_size - fill_of(appender, head);
    return room;
}

uint32_t appender_leave_head(struct appender *appender, unsigned head)
{
    const uint32_t segment = appender->heads[head].use.segment;
    appender->heads[head] = (struct open_segment){0};
    return segment;
}

uint64_t append_run_start(const struct geometry *geometry, uint32_t sector_size, uint64_t fill)
{
    return align_up(fill, geometry_run_unit(geometry, sector_size)) + RUN_RECORD_SIZE;
}

/* Where the first record of @head's next run would go; past the end if it has no segment. */
static uint64_t run_start(const struct appender *appender, unsigned head)
{
    return append_run_start(appender->parts.geometry, appender->sector_size,
                            fill_of(appender, head));
}

uint32_t append_own_run_limit(const struct geometry *geometry)
{
    return (uint32_t)min_u64(SMALL_COMMIT_MAX, geometry->segment_size / 4);
}

uint32_t append_small_limit(const struct geometry *geometry, uint32_t sector_size)
{
    return (uint32_t)min_u64((uint64_t)SMALL_COMMIT_SECTORS * sector_size,
                             append_own_run_limit(geometry));
}

/* The changes and @runs runs, with a size class more for each 16 KiB of @bytes. */
static size_t list_bound(size_t runs, size_t count, uint64_t bytes)
{
    return runs * JOURNAL_RUN_SIZE + (count + 1) * JOURNAL_MAX_CHANGE_SIZE +
           (size_t)(bytes / (16 * KIB));
}

size_t append_room_for_notes(const struct geometry *geometry, size_t count)
{
    return geometry->change_list_max - list_bound(MAX_RUNS, count, geometry->buffer_size) -
           JOURNAL_NOTES_HEADER_SIZE;
}

static uint32_t redo_record_size(const struct commit *commit)
{
    return commit->redo.size > 0 ? record_size_for(0, commit->redo.size) : 0;
}

static bool is_in_own_run(const struct append_plan *plan, const struct change *change)
{
    return change_has_record(change) && (plan->is_small || change->in_journal);
}

static void plan_runs(const struct appender *appender, const struct commit *commit,
                      struct append_plan *plan)
{
    uint64_t offsets[GC_MAX_HEADS];
    for (unsigned head = 0; head < GC_MAX_HEADS; head++)
        offsets[head] = run_start(appender, head);

    for (size_t n = 0; n < commit->count; n++) {
        const struct change *change = &commit->changes[n];
        if (!change_has_record(change))
            continue;
        const uint32_t size = record_size(&change->record);
        if (is_in_own_run(plan, change)) {
            plan->own_run_bytes += size;
            continue;
        }
        if (offsets[change->head] + size > appender->segment_size) {
            offsets[change->head] = RUN_RECORD_SIZE;
            plan->segments++;
        }
        offsets[change->head] += size;
        plan->head_bytes[change->head] += size;
        plan->head_records[change->head]++;
    }
}

struct append_plan append_plan(const struct appender *appender, const struct commit *commit)
{
    struct append_plan plan = {.own_run_bytes = redo_record_size(commit)};
    uint64_t bytes = 0;
    for (size_t n = 0; n < commit->count; n++) {
        const struct change *change = &commit->changes[n];
        plan.inserts += change->old_address == ADDRESS_NONE;
        if (change_has_record(change)) {
            bytes += record_size(&change->record);
            plan.charged_bytes += record_charged_size(&change->record);
        }
    }
    plan.is_small = !commit->by_cleaner && !commit->is_write_back &&
                    bytes <= append_small_limit(appender->parts.geometry, appender->sector_size);
    plan_runs(appender, commit, &plan);

    const size_t runs = 1 + (plan.is_small ? 0 : GC_MAX_HEADS + plan.segments);
    const size_t list =
        list_bound(runs, commit->count, bytes) + JOURNAL_NOTES_HEADER_SIZE + commit->notes.size;
    const uint64_t journal_bytes =
        record_size_for(0, JOURNAL_MAX_COMMIT_FIELDS + list + appender->last_list_size) +
        plan.own_run_bytes;
    plan.moves_journal =
        align_up(appender->tail.position.offset, appender->sector_size) + journal_bytes >
        appender->segment_size;
    plan.segments += plan.moves_journal;
    return plan;
}

static struct segment_use open_segment(struct appender *appender, enum segment_state state,
                                       uint8_t head)
{
    const uint64_t generation = appender->tail.next_generation++;
    return (struct segment_use){map_open_segment(appender->parts.map, state, head, generation),
                                generation};
}

static uint32_t stage_end(const struct draft *draft)
{
    return draft->stage_offset + draft->staged;
}

static uint64_t device_offset_of(const struct draft *draft, uint32_t offset)
{
    return (uint64_t)draft->use.segment * draft->appender->segment_size + offset;
}

static enum kv_counter cause_of(const struct draft *draft, enum record_type type)
{
    if (draft->commit->by_cleaner)
        return KV_WRITTEN_CLEANER;
    return type == RECORD_DATA ? KV_WRITTEN_DATA : KV_WRITTEN_METADATA;
}

/* Encodes @record for @offset in the segment, and returns its checksum. */
static uint64_t encode_at(struct draft *draft, uint32_t offset, const struct record *record)
{
    const struct appender *appender = draft->appender;
    return record_encode(
        stage_bytes(appender->stage) + (offset - draft->stage_offset), record,
        record_salt(appender->parts.salt, draft->use.generation, device_offset_of(draft, offset)));
}

static void advance(struct draft *draft, enum kv_counter cause, uint32_t size)
{
    draft->written[cause] += size;
    draft->staged += size;
}

static void stage_change(struct draft *draft, struct change *change)
{
    const uint32_t size = record_size(&change->record);
    change->new_address =
        address_of(device_offset_of(draft, stage_end(draft)), record_charged_size(&change->record));
    draft->checksum_sum += encode_at(draft, stage_end(draft), &change->record);
    advance(draft, cause_of(draft, change->record.type), size);
}

static void list_change(struct draft *draft, const struct change *change)
{
    draft->list_end =
        journal_put_change(draft->list_end, change->digest, change->old_address, &change->record);
}

/* Pads the stage to a whole @unit, and returns where its records end. */
static uint32_t pad_stage(struct draft *draft, uint32_t unit)
{
    const uint32_t fill = stage_end(draft);
    const uint32_t padding = (uint32_t)align_up(fill, unit) - fill;
    memset(stage_bytes(draft->appender->stage) + draft->staged, 0, padding);
    advance(draft, KV_WRITTEN_PADDING, padding);
    return fill;
}

/* Writes the stage's whole @units and keeps the rest. */
static int write_stage(struct draft *draft, uint32_t unit, bool more_follows)
{
    struct appender *appender = draft->appender;
    const struct slice whole = {stage_bytes(appender->stage),
                                (size_t)align_down(draft->staged, unit)};
    if (draft->cache_it)
        cache_store(appender->parts.cache, draft->use.generation, draft->stage_offset, whole);
    if (stage_write(appender->stage, device_offset_of(draft, draft->stage_offset), whole.size,
                    draft->staged, more_follows) < 0)
        return -EIO;
    draft->stage_offset += (uint32_t)whole.size;
    draft->staged -= (uint32_t)whole.size;
    return 0;
}

static int finish_stage(struct draft *draft, uint32_t fill)
{
    if (write_stage(draft, draft->appender->sector_size, false) < 0)
        return -EIO;
    map_note_written(draft->appender->parts.map, &(struct open_segment){draft->use, fill},
                     draft->appender->tail.clock, draft->appended->sequence);
    return 0;
}

/* Starts a run in @head, in a new segment if a record of @size does not fit the open one. */
static struct run begin_run(struct draft *draft, uint8_t head, uint32_t size)
{
    struct appender *appender = draft->appender;
    struct open_segment *open = &appender->heads[head];
    if (run_start(appender, head) + size > appender->segment_size) {
        if (open->use.segment != NO_SEGMENT)
            draft->appended->filled[draft->appended->filled_count++] = open->use.segment;
        *open = (struct open_segment){open_segment(appender, SEGMENT_OPEN, head), 0};
    }
    draft->use = open->use;
    draft->stage_offset = (uint32_t)run_start(appender, head) - RUN_RECORD_SIZE;

    uint8_t value[RUN_RECORD_VALUE_SIZE];
    put_u64(put_u64(value, draft->use.generation), draft->appended->sequence);
    const struct record record = {.type = RECORD_RUN, .value = {value, sizeof value}};
    encode_at(draft, draft->stage_offset, &record);
    advance(draft, cause_of(draft, RECORD_RUN), RUN_RECORD_SIZE);
    return (struct run){.use = draft->use, .offset = stage_end(draft), .head = head};
}

static size_t next_for_head(const struct commit *commit, size_t from, unsigned head)
{
    while (from < commit->count &&
           (!change_has_record(&commit->changes[from]) || commit->changes[from].in_journal ||
            commit->changes[from].head != head))
        from++;
    return from;
}

/* Writes @head's records from change *@next on, until they or the segment end. */
static int write_run(struct draft *draft, uint8_t head, size_t *next)
{
    const struct commit *commit = draft->commit;
    const uint32_t unit =
        geometry_run_unit(draft->appender->parts.geometry, draft->appender->sector_size);
    struct run run = begin_run(draft, head, record_size(&commit->changes[*next].record));
    uint8_t *run_entry = draft->list_end;
    draft->list_end += JOURNAL_RUN_SIZE;

    for (; *next < commit->count; *next = next_for_head(commit, *next + 1, head)) {
        struct change *change = &commit->changes[*next];
        if (stage_end(draft) + record_size(&change->record) > draft->appender->segment_size)
            break;
        if (draft->staged >= STAGE_WRITE_SIZE && write_stage(draft, unit, true) < 0)
            return -EIO;
        stage_change(draft, change);
        list_change(draft, change);
    }
    run.size = stage_end(draft) - run.offset;
    journal_put_run(run_entry, &run);
    draft->appender->heads[head].fill = pad_stage(draft, unit);
    return finish_stage(draft, draft->appender->heads[head].fill);
}

static int write_heads(struct draft *draft)
{
    const struct append_plan *plan = draft->plan;
    const struct commit *commit = draft->commit;
    for (unsigned head = 0; head < GC_MAX_HEADS; head++) {
        draft->cache_it =
            !commit->by_cleaner &&
            plan->head_bytes[head] < (uint64_t)plan->head_records[head] * CACHED_RECORD_SIZE;
        for (size_t next = next_for_head(commit, 0, head); next < commit->count;)
            if (write_run(draft, (uint8_t)head, &next) < 0)
                return -EIO;
    }
    return 0;
}

static bool is_compact(const struct appender *appender)
{
    return appender->parts.format_version > KV_OLDEST_FORMAT_VERSION;
}

static uint8_t *put_own_run(const struct draft *draft, uint32_t offset)
{
    const struct run run = {draft->appender->tail.position.current, offset,
                            draft->plan->own_run_bytes, redo_record_size(draft->commit),
                            JOURNAL_HEAD};
    return is_compact(draft->appender) ? journal_put_own_run(draft->own_run_entry, &run)
                                       : journal_put_run(draft->own_run_entry, &run);
}

/* Lists what write_heads() has not. The offset of the journal's own run is filled in later. */
static void finish_list(struct draft *draft)
{
    const struct commit *commit = draft->commit;
    draft->own_run_entry = draft->list_end;
    if (draft->plan->own_run_bytes > 0)
        draft->list_end = put_own_run(draft, 0);
    for (size_t n = 0; n < commit->count; n++)
        if (is_in_own_run(draft->plan, &commit->changes[n]) ||
            !change_has_record(&commit->changes[n]))
            list_change(draft, &commit->changes[n]);
    if (commit->lost_segment != NO_SEGMENT)
        draft->list_end = journal_put_loss(draft->list_end, commit->lost_segment);
    if (commit->notes.size > 0)
        draft->list_end = journal_put_notes(draft->list_end, commit->notes);
}

static void stage_own_run(struct draft *draft)
{
    const struct commit *commit = draft->commit;
    put_own_run(draft, stage_end(draft));
    if (commit->redo.size > 0) {
        const struct record record = {.type = RECORD_REDO, .value = commit->redo};
        draft->checksum_sum += encode_at(draft, stage_end(draft), &record);
        advance(draft, KV_WRITTEN_DATA, (uint32_t)commit->redo_data);
        advance(draft, KV_WRITTEN_METADATA, record_size(&record) - (uint32_t)commit->redo_data);
    }
    for (size_t n = 0; n < commit->count; n++)
        if (is_in_own_run(draft->plan, &commit->changes[n]))
            stage_change(draft, &commit->changes[n]);
}

static void count_bytes(struct draft *draft, struct kv_counters *counters)
{
    for (unsigned cause = 0; cause < KV_CAUSE_COUNT; cause++) {
        io_count(draft->appender->parts.io, (enum kv_counter)cause, draft->written[cause]);
        counters->of[cause] += draft->written[cause];
        draft->appended->bytes += draft->written[cause];
    }
    draft->appended->journal_bytes = draft->staged;
}

/* A commit record, before its value is final. */
struct frame {
    struct record record;
    unsigned counters;
};

static size_t encode_commit(const struct appender *appender, const struct commit_record *record,
                            unsigned counters)
{
    return is_compact(appender)
               ? journal_encode_compact_commit(appender->commit_value, record, counters)
               : journal_encode_commit(appender->commit_value, record);
}

/* The commit record comes first but counts what follows, so it is sized for the most that that can
 * be. All counters but those of write amplification are left out if they would cost a sector. */
static struct frame frame_commit(const struct draft *draft, struct commit_record record)
{
    const struct appender *appender = draft->appender;
    const uint32_t rest = draft->plan->own_run_bytes;
    for (unsigned cause = 0; cause < KV_CAUSE_COUNT; cause++)
        record.counters.of[cause] += draft->written[cause] + appender->segment_size;
    const size_t all = encode_commit(appender, &record, KV_COUNTER_COUNT);
    const size_t few = encode_commit(appender, &record, KV_APP_BYTES_WRITTEN + 1);
    const bool all_fit = record_size_for(0, all) + rest <=
                         align_up(record_size_for(0, few) + rest, appender->sector_size);
    return (struct frame){
        .record = {.type = is_compact(appender) ? RECORD_COMPACT_COMMIT : RECORD_COMMIT,
                   .value = {appender->commit_value, all_fit ? all : few}},
        .counters = all_fit ? KV_COUNTER_COUNT : KV_APP_BYTES_WRITTEN + 1,
    };
}

static int write_journal(struct draft *draft, struct commit_record *record)
{
    struct appender *appender = draft->appender;
    const struct frame frame = frame_commit(draft, *record);
    draft->use = appender->tail.position.current;
    draft->stage_offset = (uint32_t)align_up(appender->tail.position.offset, appender->sector_size);
    draft->cache_it = draft->plan->own_run_bytes > redo_record_size(draft->commit);

    advance(draft, cause_of(draft, RECORD_COMMIT), record_size(&frame.record));
    if (draft->plan->own_run_bytes > 0)
        stage_own_run(draft);
    const uint32_t fill = pad_stage(draft, appender->sector_size);

    record->span = draft->staged;
    record->checksum_sum = draft->checksum_sum;
    count_bytes(draft, &record->counters);
    const size_t size = encode_commit(appender, record, frame.counters);
    memset(appender->commit_value + size, 0, frame.record.value.size - size);
    encode_at(draft, draft->stage_offset, &frame.record);
    return finish_stage(draft, fill);
}

static void move_tail(struct appender *appender, const struct commit_record *record, uint32_t end)
{
    uint8_t *list = appender->list;
    appender->list = appender->last_list;
    appender->last_list = list;
    appender->last_list_size = record->changes.size;
    appender->tail.position.offset = end;
    appender->tail.position.sequence = record->sequence;
}

int append_commit(struct appender *appender, const struct commit *commit,
                  const struct append_plan *plan, uint64_t durable, struct appended *appended)
{
    struct journal_position *position = &appender->tail.position;
    struct draft draft = {.appender = appender,
                          .commit = commit,
                          .plan = plan,
                          .appended = appended,
                          .list_end = appender->list};
    *appended = (struct appended){.sequence = position->sequence + 1};

    if (!commit->by_cleaner)
        appender->tail.clock += plan->charged_bytes;
    if (!plan->is_small && write_heads(&draft) < 0)
        return -EIO;
    if (plan->moves_journal) {
        position->current = position->next;
        position->next = open_segment(appender, SEGMENT_JOURNAL, JOURNAL_HEAD);
        position->offset = 0;
    }
    finish_list(&draft);

    struct commit_record record = {
        .generation = position->current.generation,
        .sequence = appended->sequence,
        .flushed = durable,
        .epoch = position->epoch,
        .next = position->next,
        .clock = appender->tail.clock,
        .changes = {appender->list, (size_t)(draft.list_end - appender->list)},
        .previous_changes = {appender->last_list, appender->last_list_size},
    };
    io_count(appender->parts.io, KV_COMMITS, 1);
    io_get_counters(appender->parts.io, &record.counters);
    if (write_journal(&draft, &record) < 0)
        return -EIO;
    move_tail(appender, &record, draft.stage_offset);
    return 0;
}
