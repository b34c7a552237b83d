#include "kv/read/segment_scan.h"

#include <errno.h>
#include <stdlib.h>

#include "base/hash.h"
#include "kv/log/log.h"

enum {
    /* Sectors that are tried before a segment that fails as a whole is read sector by sector. A
     * disk can take seconds to fail each one. */
    SAMPLES = 16,
};

void survey_begin(struct kv *kv, struct survey *survey, uint32_t segment)
{
    struct segment *entry = &kv->log.segments.table[segment];
    survey->segment = segment;
    survey->generation = entry->generation;
    survey->fill = entry->fill;
    survey->damaged = 0;
    survey->bad_accounts = false;
    pthread_mutex_lock(&kv->state_lock);
    entry->readers++;
    pthread_mutex_unlock(&kv->state_lock);
}

void survey_end(struct kv *kv, struct survey *survey)
{
    pthread_mutex_lock(&kv->state_lock);
    kv->log.segments.table[survey->segment].readers--;
    pthread_mutex_unlock(&kv->state_lock);
}

static uint64_t start_of(const struct kv *kv, const struct survey *survey)
{
    return (uint64_t)survey->segment * kv->geometry.segment_size;
}

static bool answers_somewhere(struct kv *kv, const struct survey *survey)
{
    const uint32_t sector = store_sector(kv);
    for (uint64_t n = 0; n < SAMPLES; n++) {
        const uint64_t offset = align_down(n * survey->fill / SAMPLES, sector);
        if (io_read(&kv->io, start_of(kv, survey) + offset, survey->bytes, sector) == 0)
            return true;
    }
    return false;
}

/* A device that has stopped answering must not make the cleaner give up its data. Bad sectors
 * differ from that in two ways: others can be read, and they fail alike when tried again. */
static int read_segment(struct kv *kv, const struct survey *survey)
{
    const uint64_t start = start_of(kv, survey);
    if (survey->fill == 0 || io_read(&kv->io, start, survey->bytes, survey->fill) == 0)
        return 0;
    if (!survey->skip_unreadable && !answers_somewhere(kv, survey))
        return -EIO;
    const size_t unreadable = io_read_around(&kv->io, start, survey->bytes, survey->fill);
    if (unreadable == 0 || survey->skip_unreadable)
        return 0;
    const size_t again = io_read_around(&kv->io, start, survey->bytes, survey->fill);
    return again == 0 || (again == unreadable && again < survey->fill) ? 0 : -EIO;
}

/* Whether an intact record starts at @offset. If it is a pair, fills in @change. */
static bool find_record(const struct kv *kv, const struct survey *survey, uint64_t offset,
                        struct change *change)
{
    const struct slice rest = {survey->bytes + offset, (size_t)(survey->fill - offset)};
    const uint64_t device_offset = start_of(kv, survey) + offset;
    struct record *record = &change->record;
    if (!record_parse(rest, record) ||
        (record_is_pair(record) && record_size(record) > kv->geometry.max_record) ||
        !record_is_intact(rest.bytes, record,
                          record_salt(kv->salt, survey->generation, device_offset)))
        return false;
    if (record_is_pair(record)) {
        change->digest = hash_key(record->key, kv->key_seed);
        change->old_address = address_of(device_offset, record_size(record));
    }
    return true;
}

/* Lists the intact pairs. Only a checksum tells a header from padding or from leftovers, which
 * reach as far as a sector's end, since every write starts on a sector. */
static int walk(const struct kv *kv, const struct survey *survey)
{
    for (uint64_t offset = 0; offset < survey->fill;) {
        struct change change = {0};
        if (!find_record(kv, survey, offset, &change)) {
            offset = align_up(offset + 1, DEVICE_MIN_SECTOR);
            continue;
        }
        if (record_is_pair(&change.record) && !LIST_ADD(*survey->live, change))
            return -ENOMEM;
        offset += record_size(&change.record);
    }
    return 0;
}

/* Keeps the live ones of the records from @first on. True if they are all that the accounts know
 * of. */
static bool keep_live(struct kv *kv, const struct survey *survey, size_t first)
{
    change_list *list = survey->live;
    uint64_t bytes = 0;

    pthread_mutex_lock(&kv->log.lock);
    const size_t kept = list->count > first
                            ? first + log_keep_live(kv, list->items + first, list->count - first)
                            : first;
    for (size_t n = first; n < kept; n++)
        bytes += address_size(list->items[n].old_address);
    const struct segment *segment = &kv->log.segments.table[survey->segment];
    const bool complete = kept - first == segment->records && bytes == segment->live;
    pthread_mutex_unlock(&kv->log.lock);

    list->count = kept;
    return complete;
}

struct slot_search {
    struct index_visitor visitor;
    struct kv *kv;
    struct survey *survey;
    LIST_OF(uint64_t) suspects;
    uint64_t records;
    uint64_t bytes;
};

/* Adds the record at @address if it is intact and live. Returns 1, 0 or -ENOMEM. Needs log.lock. */
static int take_record(struct kv *kv, struct survey *survey, uint64_t address)
{
    struct change change = {0};
    if (!find_record(kv, survey, address_offset(address) - start_of(kv, survey), &change) ||
        change.old_address != address || !index_holds(kv->index, change.digest, address))
        return 0;
    return LIST_ADD(*survey->live, change) ? 1 : -ENOMEM;
}

static int examine_slot(struct slot_search *search, uint64_t address)
{
    struct survey *survey = search->survey;
    search->records++;
    search->bytes += address_size(address);
    if (address_offset(address) - start_of(search->kv, survey) >= survey->fill)
        return 0; /* written since the survey began */
    const int taken = take_record(search->kv, survey, address);
    return taken < 0 || (taken == 0 && !LIST_ADD(search->suspects, address)) ? -ENOMEM : 0;
}

static int examine_slots(struct index_visitor *visitor, const uint64_t *addresses, size_t count)
{
    struct slot_search *search = (struct slot_search *)visitor;
    for (size_t n = 0; n < count; n++)
        if (segment_number(&search->kv->log.segments, addresses[n]) == search->survey->segment &&
            examine_slot(search, addresses[n]) < 0)
            return -ENOMEM;
    return 0;
}

/* On a link that garbles large reads, each may spoil another record. So a record is damaged only if
 * a read of its own says so too. Its bytes replace the survey's only if they are right, since its
 * address may reach over its neighbours. */
static int read_alone(struct kv *kv, struct survey *survey, uint64_t address, uint8_t *scratch)
{
    const uint64_t device_offset = address_offset(address);
    const uint64_t offset = device_offset - start_of(kv, survey);
    const size_t lead = (size_t)(device_offset % store_sector(kv));
    const struct slice bytes = {
        scratch + lead,
        min_size(min_u64(address_size(address), kv->geometry.max_record), survey->fill - offset)};
    struct record record;
    int taken = 0;
    if (io_read(&kv->io, device_offset - lead, scratch, lead + bytes.size) == 0 &&
        record_parse(bytes, &record) &&
        record_is_intact(bytes.bytes, &record,
                         record_salt(kv->salt, survey->generation, device_offset))) {
        memcpy(survey->bytes + offset, bytes.bytes, record_size(&record));
        pthread_mutex_lock(&kv->log.lock);
        taken = take_record(kv, survey, address);
        pthread_mutex_unlock(&kv->log.lock);
    }
    if (taken == 0) {
        io_note_damage(&kv->io, "record", device_offset);
        survey->damaged++;
    }
    return taken < 0 ? taken : 0;
}

static int examine_suspects(struct slot_search *search)
{
    struct kv *kv = search->kv;
    uint8_t *scratch = io_alloc(kv->geometry.max_record + 2 * (size_t)DEVICE_MAX_SECTOR);
    int result = scratch ? 0 : -ENOMEM;
    io_drop_cache(&kv->io, start_of(kv, search->survey), search->survey->fill);
    for (size_t n = 0; n < search->suspects.count && result == 0; n++)
        result = read_alone(kv, search->survey, search->suspects.items[n], scratch);
    free(scratch);
    return result;
}

static int compare_addresses(const void *a, const void *b)
{
    return compare_u64(((const struct change *)a)->old_address,
                       ((const struct change *)b)->old_address);
}

/* Damage derails the walk. The index still knows where each live record starts, at the price of a
 * pass over all of it. */
static int search_index(struct kv *kv, struct survey *survey, size_t first)
{
    struct slot_search search = {.visitor = {examine_slots}, .kv = kv, .survey = survey};
    change_list *list = survey->live;

    pthread_mutex_lock(&kv->log.lock);
    int result = index_visit(kv->index, &search.visitor);
    const struct segment *segment = &kv->log.segments.table[survey->segment];
    survey->bad_accounts = search.records != segment->records || search.bytes != segment->live;
    pthread_mutex_unlock(&kv->log.lock);

    if (result == 0 && search.suspects.count > 0)
        result = examine_suspects(&search);
    free(search.suspects.items);
    if (list->count > first)
        qsort(list->items + first, list->count - first, sizeof *list->items, compare_addresses);
    return result;
}

/* Returns 1 if that found every live record, and else 0 or an error, having added none. */
static int read_and_walk(struct kv *kv, struct survey *survey)
{
    const size_t first = survey->live->count;
    int result = read_segment(kv, survey);
    if (result == 0)
        result = walk(kv, survey);
    if (result == 0 && keep_live(kv, survey, first))
        return 1;
    survey->live->count = first;
    return result;
}

int survey_run(struct kv *kv, struct survey *survey)
{
    int result = read_and_walk(kv, survey);
    if (result == 0) {
        io_drop_cache(&kv->io, start_of(kv, survey), survey->fill);
        result = read_and_walk(kv, survey);
    }
    if (result == 0)
        result = search_index(kv, survey, survey->live->count);
    return result < 0 ? result : 0;
}
