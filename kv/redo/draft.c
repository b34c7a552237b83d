#include "kv/redo/draft.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/ondisk/redo_entry.h"
#include "kv/redo/matcher.h"
#include "kv/redo/precompressor.h"

enum {
    /* A delta of this share of its value is taken without asking what compression would do. */
    CHEAP_DIVISOR = 16,
    /* A short value, such as an inode, is written whole so often, which bounds what damage to one
     * commit can take from it. */
    MAX_SHORT_DEPTH = 8,
    MAX_SHORT_KEY = 32, /* its note is mirrored, so a longer one costs more than a record saves */
    /* After this many values in a row that look random and resemble nothing, only every so many
     * of that kind are looked into. */
    PATIENCE = 16,
    /* So many windows of values are a stream, unless there is a sign that such values die young: a
     * sync, one replaced while it waits, or more removals in a commit than the odd set node. */
    STREAM_WINDOWS = 2,
    MAX_STREAM_REMOVALS = 64,
};

#define NO_VERSION UINT64_MAX

enum fate {
    FATE_PLAIN, /* a removal, or a record */
    FATE_REMEMBERED,
    FATE_REDO,
};

/* What becomes of one change. */
struct verdict {
    uint64_t replaced; /* the version that waits for its key, or NO_VERSION */
    struct slice plain;
    uint32_t ordinal; /* among the pairs of the journal's own run */
    uint32_t delta_size;
    enum fate fate;
};

/* Deltas that may be compressed together. */
struct section {
    size_t begin;
    uint32_t owner;
    bool is_open;
};

/* One commit while it is worked out. */
struct progress {
    size_t count;
    uint32_t max_segments;
    uint64_t first_version;
    uint64_t kept_version; /* the window must keep this one and all after it */
    struct waiting_totals waiting;
    size_t added;
    size_t notes_room;
    uint64_t plain_bytes;   /* of all its records, were they neither compressed nor redo entries */
    uint64_t record_bytes;  /* of those that are left */
    uint64_t journal_bytes; /* of those that are remembered */
    unsigned fruitless;
    bool may_be_stream;
    size_t removals;
    size_t deltas_size;
    struct section section;
    uint8_t *redo_end;
    struct kv_counters counts;
};

struct redo_draft {
    const struct commit_tools *tools;
    struct matcher *matcher;     /* NULL if it makes no redo entries */
    struct precompressor *ahead; /* or NULL */
    bool compresses_redo;
    uint32_t small_limit;
    struct verdict *verdicts;
    uint32_t *added; /* the change of each new version */
    uint8_t *deltas;
    uint8_t *redo;
    uint64_t streamed_bytes; /* of the commits in a row that may be a stream */

    struct progress now;
    struct waiting_load waiting_after;
    struct commit_request request;
};

int draft_create(const struct commit_tools *tools, bool makes_redo, bool compresses_redo,
                 struct redo_draft **out)
{
    const struct geometry *geometry = tools->geometry;
    struct redo_draft *draft = malloc(sizeof *draft);
    if (!draft)
        return -ENOMEM;
    *draft = (struct redo_draft){
        .tools = tools,
        .compresses_redo = compresses_redo,
        .small_limit = append_small_limit(geometry, io_sector_size(tools->io)),
        .verdicts = malloc(geometry->limits.batch_ops * sizeof *draft->verdicts),
        .added = malloc(geometry->limits.batch_ops * sizeof *draft->added),
        .deltas = malloc(geometry->redo_max),
        .redo = malloc(geometry->redo_max),
    };
    if (!draft->verdicts || !draft->added || !draft->deltas || !draft->redo ||
        (makes_redo && matcher_create(tools->window, &draft->matcher) < 0)) {
        draft_destroy(draft);
        return -ENOMEM;
    }
    *out = draft;
    return 0;
}

void draft_destroy(struct redo_draft *draft)
{
    if (!draft)
        return;
    precompressor_destroy(draft->ahead);
    matcher_destroy(draft->matcher);
    free(draft->verdicts);
    free(draft->added);
    free(draft->deltas);
    free(draft->redo);
    free(draft);
}

int draft_start_threads(struct redo_draft *draft, enum record_codec codec, unsigned threads)
{
    const size_t capacity = draft->tools->geometry->buffer_size;
    return draft->ahead ? 0 : precompressor_create(codec, capacity, threads, &draft->ahead);
}

static uint32_t size_of(const struct version *version)
{
    return record_size_for(version->key_size, version->value_size);
}

/* A key that waits is not in the index. Its change is then an insert or nothing, which leaves room
 * in the list for the note that settles it. */
static void find_replaced(struct redo_draft *draft, size_t n)
{
    const struct window *window = draft->tools->window;
    struct change *change = &draft->tools->changes[n];
    struct verdict *verdict = &draft->verdicts[n];
    *verdict = (struct verdict){.replaced = NO_VERSION, .plain = change->record.value};
    if (change_has_record(change))
        draft->now.plain_bytes += record_size(&change->record);
    else if (++draft->now.removals > MAX_STREAM_REMOVALS)
        draft->now.may_be_stream = false;
    if (change->old_address == ADDRESS_NONE ||
        !window_find_waiting(window, change->digest, change->record.key, &verdict->replaced))
        return;
    change->old_address = ADDRESS_NONE;
    const struct version *replaced = window_version(window, verdict->replaced);
    draft->now.waiting.keys--;
    draft->now.waiting.bytes -= size_of(replaced);
    draft->now.may_be_stream &= replaced->value_size < MATCHER_MIN_SIZE;
}

static bool can_add(const struct redo_draft *draft, size_t n, size_t note_size)
{
    const size_t size = draft->tools->changes[n].record.key.size + draft->verdicts[n].plain.size;
    return note_size <= draft->now.notes_room &&
           window_has_room(draft->tools->window, draft->now.kept_version, 1, size);
}

static void add_version(struct redo_draft *draft, size_t n, enum fate fate, unsigned depth)
{
    const struct change *change = &draft->tools->changes[n];
    const struct version model = {.digest = change->digest,
                                  .owner = change->owner,
                                  .account = change->account,
                                  .depth = (uint8_t)min_u64(depth, UINT8_MAX)};
    const struct record record = {change->record.type, CODEC_NONE, change->record.key,
                                  draft->verdicts[n].plain};
    matcher_note_version(draft->matcher, window_add(draft->tools->window, &model, &record));
    draft->verdicts[n].fate = fate;
    draft->added[draft->now.added++] = (uint32_t)n;
}

/* Puts a record in the journal, where replay will find it, so that deltas can copy from it. */
static bool remember(struct redo_draft *draft, size_t n)
{
    struct change *change = &draft->tools->changes[n];
    const uint64_t bytes = draft->now.journal_bytes + record_size(&change->record);
    if (bytes > append_own_run_limit(draft->tools->geometry) || !can_add(draft, n, NOTE_MAX_SIZE))
        return false;
    draft->now.journal_bytes = bytes;
    draft->now.notes_room -= NOTE_MAX_SIZE;
    change->in_journal = true;
    add_version(draft, n, FATE_REMEMBERED, 0);
    return true;
}

static void close_section(struct redo_draft *draft, bool may_compress)
{
    struct progress *now = &draft->now;
    if (!now->section.is_open)
        return;
    const struct slice plain = {draft->deltas + now->section.begin,
                                now->deltas_size - now->section.begin};
    const struct slice packed = may_compress && draft->compresses_redo
                                    ? compressor_try(draft->tools->compressor, plain)
                                    : (struct slice){0};
    now->redo_end = section_put(now->redo_end, packed.size > 0 ? packed : plain, packed.size > 0);
    now->section.is_open = false;
}

/* The most that a delta for change @n may take; 0 if it cannot be a redo entry. */
static size_t room_for_delta(const struct redo_draft *draft, size_t n)
{
    const struct progress *now = &draft->now;
    const struct geometry *geometry = draft->tools->geometry;
    const struct record *record = &draft->tools->changes[n].record;
    const size_t taken =
        now->deltas_size + (draft->request.commit.redo_count + 1) * SECTION_MAX_HEADER_SIZE;
    if (taken >= geometry->redo_max || !can_add(draft, n, NOTE_MAX_SIZE + record->key.size) ||
        write_back_load(geometry, now->waiting.keys + 1, now->waiting.bytes + record_size(record))
                .segments > now->max_segments)
        return 0;
    return geometry->redo_max - taken;
}

/* The delta lies just after those so far. A key that leaves the index is removed from it, so that
 * its older record can never pass for its value. */
static void make_redo(struct redo_draft *draft, size_t n, size_t delta_size, unsigned depth)
{
    struct progress *now = &draft->now;
    struct change *change = &draft->tools->changes[n];
    if (!now->section.is_open)
        now->section = (struct section){now->deltas_size, change->owner, true};
    now->deltas_size += delta_size;
    draft->verdicts[n].delta_size = (uint32_t)delta_size;
    now->notes_room -= NOTE_MAX_SIZE + change->record.key.size;
    if (change->old_address == ADDRESS_NONE)
        now->notes_room += JOURNAL_MAX_CHANGE_SIZE;
    now->waiting.keys++;
    now->waiting.bytes += record_size(&change->record);
    now->counts.of[KV_REDO_INPUT] += change->record.value.size;
    draft->request.commit.redo_count++;
    add_version(draft, n, FATE_REDO, depth);
}

static struct slice try_compress(const struct redo_draft *draft, struct slice value)
{
    return draft->tools->compressor ? compressor_try(draft->tools->compressor, value)
                                    : (struct slice){0};
}

static struct slice try_compress_value(const struct redo_draft *draft, size_t n)
{
    struct slice packed;
    return precompressor_take(draft->ahead, n, &packed)
               ? packed
               : try_compress(draft, draft->tools->changes[n].record.value);
}

/* @packed is what try_compress() made of it. */
static void make_record(struct redo_draft *draft, size_t n, struct slice packed)
{
    struct record *record = &draft->tools->changes[n].record;
    if (draft->tools->compressor && record->codec == CODEC_NONE) {
        draft->now.counts.of[KV_COMPRESSION_INPUT] += record->value.size;
        compressor_keep(draft->tools->compressor, packed, record);
        draft->now.counts.of[KV_COMPRESSION_OUTPUT] += record->value.size;
    }
    draft->now.record_bytes += record_size(record);
}

/* The value may have to be written back as well, so its delta must cost well under its record. But
 * a key that was rewritten a moment ago will be again, and a delta within a sector is nearly free.
 * Unless the delta wins, @packed is the value compressed. */
static bool delta_wins(struct redo_draft *draft, size_t n, struct slice delta, bool has_base,
                       struct slice *packed)
{
    const struct record *record = &draft->tools->changes[n].record;
    const struct slice value = record->value;
    const size_t mirrored_key = record->key.size;
    if (delta.size > 0 && delta.size + mirrored_key <= value.size / CHEAP_DIVISOR)
        return true;
    size_t cost = delta.size;
    if (has_base && draft->compresses_redo && delta.size > DEVICE_MIN_SECTOR) {
        const struct slice packed_delta = try_compress(draft, delta);
        cost = packed_delta.size > 0 ? packed_delta.size : cost;
    }
    *packed = try_compress_value(draft, n);
    const size_t alone = packed->size > 0 ? packed->size : value.size;
    cost += mirrored_key;
    return delta.size > 0 &&
           (cost < alone / 2 || (has_base && cost < min_size(alone, DEVICE_MIN_SECTOR)));
}

/* Even if it repeats itself, as fio's does, each value of a stream would be written back. */
static bool is_stream(const struct redo_draft *draft)
{
    return draft->now.may_be_stream &&
           draft->streamed_bytes >= STREAM_WINDOWS * (uint64_t)window_size(draft->tools->window);
}

static bool is_worth_a_look(struct redo_draft *draft, struct slice value)
{
    struct progress *now = &draft->now;
    return now->fruitless < PATIENCE || now->fruitless++ % PATIENCE == 0 || !looks_random(value);
}

static void judge_long(struct redo_draft *draft, size_t n)
{
    struct progress *now = &draft->now;
    const struct change *change = &draft->tools->changes[n];
    const struct slice value = change->record.value;
    const struct version *base = matcher_last_version(draft->matcher, change);
    const bool is_small = now->plain_bytes <= draft->small_limit;
    if (!base && is_stream(draft)) {
        make_record(draft, n, try_compress_value(draft, n));
        return;
    }
    if (!base && !is_small && !is_worth_a_look(draft, value)) {
        make_record(draft, n, (struct slice){0});
        return;
    }

    uint8_t *to = draft->deltas + now->deltas_size;
    const size_t room = room_for_delta(draft, n);
    const struct delta delta = matcher_encode(draft->matcher, change, base, to,
                                              min_size(room, value.size + DELTA_MAX_OP_SIZE));
    struct slice packed = {0};
    if (delta_wins(draft, n, (struct slice){to, delta.has_copies ? delta.size : 0}, base,
                   &packed)) {
        if (change->owner != now->section.owner)
            close_section(draft, true);
        make_redo(draft, n, delta.size, MAX_SHORT_DEPTH);
        now->fruitless = 0;
        return;
    }
    make_record(draft, n, packed);
    now->fruitless = delta.has_echoes ? 0 : now->fruitless + (now->fruitless < PATIENCE);
    if (!(is_small || delta.has_echoes) || !remember(draft, n))
        matcher_note_bystander(draft->matcher,
                               &(struct change){.record.value = value, .owner = change->owner});
}

/* Short values, such as inodes, gain only beside other redo entries, and only if they come again.
 */
static void judge_short(struct redo_draft *draft, size_t n, bool has_company)
{
    const struct change *change = &draft->tools->changes[n];
    const bool comes_again = draft->verdicts[n].replaced != NO_VERSION ||
                             (has_company && change->old_address != ADDRESS_NONE);
    if (comes_again && change->record.key.size <= MAX_SHORT_KEY) {
        const struct version *base = matcher_last_version(draft->matcher, change);
        if (base && base->depth + 1 >= MAX_SHORT_DEPTH)
            base = NULL;
        const struct delta delta =
            matcher_encode(draft->matcher, change, base, draft->deltas + draft->now.deltas_size,
                           room_for_delta(draft, n));
        if (delta.size > 0) {
            make_redo(draft, n, delta.size, base && delta.has_copies ? base->depth + 1U : 0);
            return;
        }
    }
    make_record(draft, n, (struct slice){0});
}

static bool is_plain_pair(const struct change *change)
{
    return change_has_record(change) && change->record.codec == CODEC_NONE;
}

static bool is_long(const struct redo_draft *draft, size_t n)
{
    return draft->verdicts[n].plain.size >= MATCHER_MIN_SIZE;
}

static void judge_all(struct redo_draft *draft)
{
    const struct change *changes = draft->tools->changes;
    struct progress *now = &draft->now;
    for (size_t n = 0; n < now->count; n++) {
        if (!change_has_record(&changes[n]))
            continue;
        if (!is_plain_pair(&changes[n])) {
            draft->verdicts[n].plain = (struct slice){0};
            make_record(draft, n, (struct slice){0});
        } else if (!draft->matcher) {
            make_record(draft, n, try_compress_value(draft, n));
        } else if (is_long(draft, n)) {
            judge_long(draft, n);
        }
    }
    if (!draft->matcher)
        return;

    /* Short values have many owners, so their section is not compressed. */
    close_section(draft, true);
    draft->request.commit.redo_data = (size_t)(now->redo_end - draft->redo);
    const bool has_company = draft->request.commit.redo_count > 0;
    for (size_t n = 0; n < now->count; n++)
        if (is_plain_pair(&changes[n]) && !is_long(draft, n))
            judge_short(draft, n, has_company);
    close_section(draft, false);
}

/* All records of a small commit go to the journal anyway. */
static void remember_the_rest(struct redo_draft *draft)
{
    for (size_t n = 0; n < draft->now.count; n++) {
        const struct verdict *verdict = &draft->verdicts[n];
        if (verdict->fate == FATE_PLAIN && verdict->plain.size > 0 &&
            (is_long(draft, n) || draft->tools->changes[n].record.type == RECORD_DATA))
            remember(draft, n);
    }
}

static void number_own_run(struct redo_draft *draft, bool is_small)
{
    uint32_t ordinal = 0;
    for (size_t n = 0; n < draft->now.count; n++) {
        const struct change *change = &draft->tools->changes[n];
        if (change_has_record(change) && draft->verdicts[n].fate != FATE_REDO &&
            (is_small || change->in_journal))
            draft->verdicts[n].ordinal = ordinal++;
    }
}

/* Deltas are compressed together, so each is charged its share of the result. */
static void list_charges(const struct redo_draft *draft)
{
    const struct commit_tools *tools = draft->tools;
    const uint64_t packed = (uint64_t)(draft->now.redo_end - draft->redo);
    for (size_t n = 0; n < draft->now.count; n++) {
        const struct verdict *verdict = &draft->verdicts[n];
        struct charge *charge = &tools->charges[n];
        *charge = charge_of(&tools->changes[n]);
        charge->value = verdict->plain;
        if (verdict->fate == FATE_REDO) {
            charge->form = CHARGE_REDO;
            charge->bytes = (uint32_t)(charge->key.size + verdict->delta_size * packed /
                                                              max_u64(draft->now.deltas_size, 1));
        }
    }
}

static struct slice write_notes(struct redo_draft *draft)
{
    const struct commit_tools *tools = draft->tools;
    const struct progress *now = &draft->now;
    uint8_t *first = notes_put_header(
        tools->notes,
        &(struct notes_header){tools->era.name, now->first_version - tools->era.first_version,
                               now->waiting.keys > 0});
    uint8_t *to = first;
    for (size_t n = 0; n < now->count; n++) {
        const struct verdict *verdict = &draft->verdicts[n];
        if (verdict->replaced != NO_VERSION && verdict->fate != FATE_REDO)
            to = note_put(
                to, &(struct note){.kind = NOTE_SETTLE,
                                   .number = (uint32_t)(now->first_version - verdict->replaced)});
    }
    for (size_t n = 0; n < now->added; n++) {
        const struct verdict *verdict = &draft->verdicts[draft->added[n]];
        struct record *record = &tools->changes[draft->added[n]].record;
        struct note note = {.kind = NOTE_REMEMBER, .number = verdict->ordinal};
        if (verdict->fate == FATE_REDO) {
            note = (struct note){.kind = record->type == RECORD_DATA ? NOTE_REDO_DATA
                                                                     : NOTE_REDO_METADATA,
                                 .key = record->key};
            *record = (struct record){.key = record->key};
        }
        to = note_put(to, &note);
    }
    return (struct slice){tools->notes, to == first ? 0 : (size_t)(to - tools->notes)};
}

struct commit_request *draft_begin(struct redo_draft *draft, size_t count, uint32_t max_segments,
                                   enum bill_cause cause)
{
    const struct commit_tools *tools = draft->tools;
    struct progress *now = &draft->now;
    struct commit *commit = &draft->request.commit;
    *now = (struct progress){
        .count = count,
        .max_segments = max_segments,
        .first_version = window_range(tools->window).next,
        .kept_version = window_first_waiting(tools->window),
        .waiting = window_waiting(tools->window),
        .notes_room = append_room_for_notes(tools->geometry, count) - NOTES_MAX_HEADER_SIZE,
        .may_be_stream = cause == BILL_FULL,
        .redo_end = draft->redo,
    };
    draft->request = (struct commit_request){
        .commit = {.changes = tools->changes, .count = count},
        .margin = CLEANER_SEGMENTS,
        .waiting = &draft->waiting_after,
    };
    if (tools->compressor)
        compressor_reset(tools->compressor);

    for (size_t n = 0; n < count; n++)
        find_replaced(draft, n);
    precompressor_begin(draft->ahead, tools->changes, count);
    judge_all(draft);
    precompressor_end(draft->ahead);
    const bool is_small = now->record_bytes <= draft->small_limit;
    if (is_small && draft->matcher)
        remember_the_rest(draft);
    number_own_run(draft, is_small);
    if (tools->listener)
        list_charges(draft);

    commit->notes = write_notes(draft);
    commit->redo = (struct slice){draft->redo, (size_t)(now->redo_end - draft->redo)};
    draft->waiting_after = write_back_load(tools->geometry, now->waiting.keys, now->waiting.bytes);
    if (commit->redo_count > 0)
        window_announce_arrivals(tools->window);
    return &draft->request;
}

int64_t draft_finish(struct redo_draft *draft)
{
    struct window *window = draft->tools->window;
    struct progress *now = &draft->now;
    const uint64_t cost_before = window_waiting(window).cost;
    for (size_t n = 0; n < now->added; n++)
        if (draft->verdicts[draft->added[n]].fate == FATE_REDO)
            window_hold(window, now->first_version + n);
    for (size_t n = 0; n < now->count; n++)
        window_settle(window, draft->verdicts[n].replaced);
    draft->streamed_bytes = now->may_be_stream ? draft->streamed_bytes + now->plain_bytes : 0;

    now->counts.of[KV_REDO_OUTPUT] = draft->request.commit.redo.size;
    for (unsigned counter = KV_COMPRESSION_INPUT; counter <= KV_REDO_OUTPUT; counter++)
        io_count(draft->tools->io, (enum kv_counter)counter, now->counts.of[counter]);
    return draft->request.cost + (int64_t)(window_waiting(window).cost - cost_before);
}

void draft_cancel(struct redo_draft *draft)
{
    window_take_back(draft->tools->window, draft->now.first_version);
}
