/* A record verifies only against its segment's generation. So a first pass finds the run and commit
 * records, which state their own, and a second pass then finds the pairs. */
#include "kv/evidence.h"

#include <errno.h>

#include "base/hash.h"
#include "kv/checkpoint.h"
#include "kv/replay.h"
#include "kv/session.h"

/* Leaves the rebuilt journal room to count on. */
#define MAX_SEQUENCE ((uint64_t)INT64_MAX / 2)

/* A pass over the device, a segment at a time. */
struct pass {
    struct evidence *evidence;
    struct kv *old;
    struct kv_salvage_progress *progress;
    uint64_t steps;
    uint64_t records;
    uint64_t unreadable_bytes;
    uint8_t *bytes;
    uint32_t segment;
};

static uint64_t address_of(const struct pass *pass, uint32_t offset)
{
    return segment_start(&pass->old->log.segments, pass->segment) + offset;
}

static int run_pass(struct pass *pass, int (*examine)(struct pass *pass))
{
    const struct geometry *geometry = &pass->old->geometry;
    const uint32_t count = pass->old->log.segments.count;
    int result = 0;
    pass->unreadable_bytes = 0;
    for (pass->segment = geometry->first_segment; pass->segment < count && result == 0;
         pass->segment++) {
        pass->unreadable_bytes += io_read_around(&pass->old->io, address_of(pass, 0), pass->bytes,
                                                 geometry->segment_size);
        if (pass->segment != pass->old->superblock.backup_segment)
            result = examine(pass);
        if (pass->progress)
            pass->progress->advance(pass->progress, ++pass->steps,
                                    2 * (uint64_t)(count - geometry->first_segment));
    }
    return result;
}

static bool parse_at(const struct pass *pass, uint32_t offset, struct record *record)
{
    const struct slice rest = {pass->bytes + offset, pass->old->geometry.segment_size - offset};
    return record_parse(rest, record);
}

static bool is_intact(const struct pass *pass, uint32_t offset, const struct record *record,
                      uint64_t generation)
{
    return record_is_intact(pass->bytes + offset, record,
                            record_salt(pass->old->salt, generation, address_of(pass, offset)));
}

/* Run and commit records both start with the generation and the sequence number. */
static bool parse_marker(const struct record *record, uint64_t *generation, uint64_t *sequence)
{
    struct reader from = reader_of(record->value);
    *generation = take_u64(&from);
    *sequence = take_u64(&from);
    return !record_is_pair(record) && !from.failed && *sequence <= MAX_SEQUENCE;
}

/* What a segment held before its latest use was dead by then (invariant 4). */
static void note_use(struct evidence *evidence, struct segment_use use)
{
    struct found_segment *segment = &evidence->segments[use.segment];
    if (session_issued(&evidence->old->superblock, use.generation))
        segment->generation = max_u64(segment->generation, use.generation);
}

static int add_list(struct pass *pass, const struct commit_record *commit, uint64_t sequence,
                    struct slice changes)
{
    struct evidence *evidence = pass->evidence;
    if (evidence->has_index && sequence <= pass->old->log.position.sequence)
        return 0;
    const struct found_list list = {
        .sequence = sequence,
        .flushed = commit->flushed,
        .epoch = commit->epoch,
        .segment = pass->segment,
        .bytes = malloc(changes.size + 1),
        .size = changes.size,
    };
    if (!list.bytes || !LIST_ADD(evidence->lists, list)) {
        free(list.bytes);
        return -ENOMEM;
    }
    put_slice(list.bytes, changes);
    return 0;
}

/* Whether the superblock or the checkpoint shows that a recovery has discarded @commit. */
static bool is_discarded(const struct evidence *evidence, const struct commit_record *commit)
{
    const struct superblock *superblock = &evidence->old->superblock;
    const struct journal_position *start = &evidence->old->log.position;
    if (evidence->has_table && commit->sequence > start->sequence && commit->epoch < start->epoch)
        return true;
    return commit->sequence > superblock->durable_sequence && commit->epoch != superblock->epoch;
}

static int add_commit(struct pass *pass, struct slice value)
{
    struct commit_record commit;
    if (!journal_decode_commit(value, &commit) || commit.flushed >= commit.sequence ||
        is_discarded(pass->evidence, &commit))
        return 0;
    io_restore_counters(&pass->old->io, &commit.counters);
    const int result = add_list(pass, &commit, commit.sequence, commit.changes);
    /* An empty twin says nothing: the first commit after a checkpoint may have none to repeat. */
    if (result < 0 || commit.previous_changes.size == 0)
        return result;
    return add_list(pass, &commit, commit.sequence - 1, commit.previous_changes);
}

/* Every write starts on a sector, with a run record or a commit record. */
static int find_markers(struct pass *pass)
{
    int result = 0;
    for (uint32_t offset = 0; offset < pass->old->geometry.segment_size && result == 0;
         offset += DEVICE_MIN_SECTOR) {
        struct record record;
        struct segment_use use = {.segment = pass->segment};
        uint64_t sequence;
        if (!parse_at(pass, offset, &record) ||
            !parse_marker(&record, &use.generation, &sequence) ||
            !session_issued(&pass->old->superblock, use.generation) ||
            !is_intact(pass, offset, &record, use.generation))
            continue;
        note_use(pass->evidence, use);
        if (record.type == RECORD_COMMIT)
            result = add_commit(pass, record.value);
    }
    return result;
}

static int compare_sequences(const void *a, const void *b)
{
    return compare_u64(((const struct found_list *)a)->sequence,
                       ((const struct found_list *)b)->sequence);
}

static int compare_lists(const void *a, const void *b)
{
    const int order = compare_sequences(a, b);
    return order ? order
                 : compare_u64(((const struct found_list *)b)->epoch,
                               ((const struct found_list *)a)->epoch);
}

/* Keeps one list for each commit. A session that numbers a commit again has discarded the older
 * one, and all that followed it. */
static void order_lists(struct evidence *evidence)
{
    const struct kv *old = evidence->old;
    uint64_t previous = evidence->has_index ? old->log.position.sequence : 0;
    uint32_t epoch = 0;
    size_t kept = 0;
    evidence->vouched = min_u64(old->superblock.durable_sequence, MAX_SEQUENCE);

    LIST_SORT(evidence->lists, compare_lists);
    for (size_t n = 0; n < evidence->lists.count; n++) {
        const struct found_list list = evidence->lists.items[n];
        if (list.epoch >= epoch)
            evidence->vouched = max_u64(evidence->vouched, list.flushed);
        if (list.epoch < epoch || list.sequence <= previous) {
            free(list.bytes);
            continue;
        }
        if (list.sequence > previous + 1)
            evidence->last_missing = list.sequence - 1;
        previous = list.sequence;
        epoch = list.epoch;
        evidence->lists.items[kept++] = list;
    }
    evidence->lists.count = kept;
    evidence->last_sequence = min_u64(max_u64(previous, evidence->vouched), MAX_SEQUENCE);
    if (evidence->vouched > previous)
        evidence->last_missing = evidence->vouched;
}

static void note_runs(struct evidence *evidence, const struct found_list *list)
{
    struct reader from = {list->bytes, list->size, false};
    for (struct journal_entry entry; journal_take_entry(&from, &entry);)
        if (entry.kind == JOURNAL_RUN && replay_run_is_in_bounds(evidence->old, &entry.run))
            note_use(evidence, entry.run.use);
}

/* The place of the next record, of @size bytes, in what is left of a run. */
static uint64_t take_place(const struct evidence *evidence, struct run *rest, uint32_t size)
{
    if (!replay_run_is_in_bounds(evidence->old, rest) || size > rest->size ||
        rest->use.generation != evidence->segments[rest->use.segment].generation)
        return PLACE_NONE;
    const uint64_t start = segment_start(&evidence->old->log.segments, rest->use.segment);
    rest->offset += size;
    rest->size -= size;
    return place_of(start + rest->offset - size, size);
}

static int add_changes(struct evidence *evidence, const struct found_list *list)
{
    struct reader from = {list->bytes, list->size, false};
    struct run rest = {0};
    for (struct journal_entry entry; journal_take_entry(&from, &entry);) {
        if (entry.kind == JOURNAL_RUN)
            rest = entry.run;
        if (entry.kind == JOURNAL_RUN || entry.kind == JOURNAL_LOSE)
            continue;
        const bool removes = entry.kind == JOURNAL_REMOVE;
        const struct found_change change = {
            .digest = entry.digest,
            .new_place = removes ? PLACE_NONE : take_place(evidence, &rest, entry.size),
            .old_place = entry.old_place,
            .sequence = list->sequence,
            .segment = list->segment,
            .removes = removes,
        };
        if (!LIST_ADD(evidence->changes, change))
            return -ENOMEM;
    }
    return 0;
}

static int compare_changes(const void *a, const void *b)
{
    const struct found_change *first = a;
    const struct found_change *second = b;
    const int order = compare_u64(first->digest, second->digest);
    return order ? order : compare_u64(first->new_place, second->new_place);
}

static int read_lists(struct evidence *evidence)
{
    int result = 0;
    order_lists(evidence);
    for (size_t n = evidence->lists.count; n-- > 0;) {
        struct found_list *list = &evidence->lists.items[n];
        const bool is_followed =
            n + 1 < evidence->lists.count && list[1].sequence == list->sequence + 1;
        list->next_missing = is_followed ? list[1].next_missing : list->sequence + 1;
        note_runs(evidence, list);
    }
    for (size_t n = 0; n < evidence->lists.count && result == 0; n++)
        result = add_changes(evidence, &evidence->lists.items[n]);
    LIST_SORT(evidence->changes, compare_changes);
    return result;
}

/* The position of the first change that does not sort before these. */
static size_t seek_change(const struct evidence *evidence, uint64_t digest, uint64_t new_place)
{
    const struct found_change wanted = {.digest = digest, .new_place = new_place};
    size_t low = 0;
    for (size_t high = evidence->changes.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (compare_changes(&evidence->changes.items[middle], &wanted) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t evidence_first_change(const struct evidence *evidence, uint64_t digest)
{
    return seek_change(evidence, digest, PLACE_NONE);
}

/* The first commit from @sequence on whose list is lost. */
static uint64_t next_missing(const struct evidence *evidence, uint64_t sequence)
{
    const struct found_list *lists = evidence->lists.items;
    const size_t count = evidence->lists.count;
    const struct found_list *found = count == 0
                                         ? NULL
                                         : bsearch(&(struct found_list){.sequence = sequence},
                                                   lists, count, sizeof *lists, compare_sequences);
    return found ? found->next_missing : sequence;
}

/* Whether @record can have been in the index, at the checkpoint or later. It comes with the
 * sequence number of the run or commit record before it. If it lies @after_gap, its own may have
 * been destroyed: then it is a later commit's. */
static bool was_indexed(const struct pass *pass, uint32_t offset, bool after_gap,
                        struct found_record *record)
{
    const struct evidence *evidence = pass->evidence;
    const struct kv *old = pass->old;
    const struct segment *then = &old->log.segments.table[pass->segment];
    const size_t at = seek_change(evidence, record->digest, record->place);
    const bool listed = at < evidence->changes.count &&
                        evidence->changes.items[at].digest == record->digest &&
                        evidence->changes.items[at].new_place == record->place;
    if (listed)
        record->sequence = evidence->changes.items[at].sequence;

    uint64_t least = 0;
    if (evidence->has_table) {
        const uint64_t generation = evidence->segments[pass->segment].generation;
        if (generation == then->generation && offset < then->fill)
            return !evidence->has_index || index_holds(old->index, record->digest, record->place);
        if (generation != then->generation && generation < old->superblock.checkpoint.generation)
            return false;
        least = old->log.position.sequence + 1;
    }
    if (listed)
        return record->sequence >= least;

    const uint64_t stated = record->sequence;
    record->sequence = next_missing(evidence, max_u64(stated, least));
    return (after_gap || record->sequence == stated) && record->sequence <= evidence->last_sequence;
}

/* Whether a record of the segment's latest use starts at @offset. */
static bool find_record(const struct pass *pass, uint32_t offset, struct record *record)
{
    return parse_at(pass, offset, record) &&
           (record_is_pair(record) ? record_size(record) <= pass->old->geometry.max_record
                                   : offset % DEVICE_MIN_SECTOR == 0) &&
           is_intact(pass, offset, record, pass->evidence->segments[pass->segment].generation);
}

static int find_pairs(struct pass *pass)
{
    uint64_t sequence = 0;
    bool after_gap = true;
    if (pass->evidence->segments[pass->segment].generation == 0)
        return 0;

    for (uint32_t offset = 0, size; offset < pass->old->geometry.segment_size; offset += size) {
        struct record record;
        uint64_t generation;
        const bool found = find_record(pass, offset, &record);
        size = found ? record_size(&record) : RECORD_ALIGNMENT;
        if (!found || !record_is_pair(&record)) {
            after_gap = !found || !parse_marker(&record, &generation, &sequence);
            continue;
        }
        struct found_record pair = {
            .digest = hash_key(record.key, pass->old->key_seed),
            .key_checksum = hash_checksum(record.key, 0),
            .sequence = sequence,
            .place = place_of(address_of(pass, offset), size),
        };
        pass->records++;
        if (was_indexed(pass, offset, after_gap, &pair) && !LIST_ADD(pass->evidence->records, pair))
            return -ENOMEM;
    }
    return 0;
}

static int load_checkpoint(struct evidence *evidence)
{
    const struct segments *segments = &evidence->old->log.segments;
    const int result = checkpoint_load(evidence->old);
    evidence->has_index = result == 0 && evidence->old->log.position.sequence <= MAX_SEQUENCE;
    evidence->has_table = segments->journal_count == 2; /* marking those is the table's last step */

    for (uint32_t n = 0; n < segments->count; n++) {
        evidence->segments[n].generation = segments->table[n].generation;
        evidence->segments[n].is_needed = segments->table[n].state == SEGMENT_CHECKPOINT;
    }
    for (unsigned copy = 0; copy < 2 && evidence->has_table; copy++) {
        const uint32_t first = evidence->old->superblock.checkpoint.first_segment[copy];
        evidence->segments[first].is_needed = true;
    }
    return result == -ENOMEM ? result : 0;
}

int evidence_gather(struct evidence *evidence, struct device *device,
                    const struct superblock *superblock, struct kv_salvage_progress *progress,
                    struct kv_salvage_summary *summary)
{
    const struct kv_options options = {.read_only = true, .cache_size = 1};
    *evidence = (struct evidence){
        .segments = calloc(superblock_segment_count(superblock), sizeof *evidence->segments),
    };
    if (!evidence->segments || store_create(device, superblock, &options, &evidence->old) < 0)
        return -ENOMEM;

    struct pass pass = {
        .evidence = evidence,
        .old = evidence->old,
        .progress = progress,
        .bytes = io_alloc(superblock->identity.segment_size),
    };
    int result = pass.bytes ? load_checkpoint(evidence) : -ENOMEM;
    if (result == 0)
        result = run_pass(&pass, find_markers);
    if (result == 0)
        result = read_lists(evidence);
    if (result == 0)
        result = run_pass(&pass, find_pairs);
    summary->records = pass.records;
    summary->unreadable_bytes = pass.unreadable_bytes;
    free(pass.bytes);
    return result;
}

void evidence_free(struct evidence *evidence)
{
    if (evidence->old)
        kv_abandon(evidence->old);
    for (size_t n = 0; n < evidence->lists.count; n++)
        free(evidence->lists.items[n].bytes);
    free(evidence->lists.items);
    free(evidence->changes.items);
    free(evidence->records.items);
    free(evidence->segments);
}
