#include "kv/survey.h"

#include <errno.h>
#include <stdlib.h>

#include "base/hash.h"
#include "kv/log.h"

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

/* A device that has stopped answering must not make the cleaner give up its data. Bad sectors
 * differ from that in two ways: others can be read, and they fail alike when tried again. */
static int read_segment(struct kv *kv, const struct survey *survey)
{
    const uint64_t start = start_of(kv, survey);
    const size_t unreadable = io_read_around(&kv->io, start, survey->bytes, survey->fill);
    if (unreadable == 0 || survey->skip_unreadable)
        return 0;
    const size_t again = io_read_around(&kv->io, start, survey->bytes, survey->fill);
    return again == 0 || (again == unreadable && again < survey->fill) ? 0 : -EIO;
}

static bool parse_at(const struct survey *survey, uint64_t offset, struct record *record)
{
    return record_parse((struct slice){survey->bytes + offset, survey->fill - offset}, record);
}

static bool is_intact(const struct kv *kv, const struct survey *survey, const struct change *change)
{
    const uint64_t address = place_address(change->old_place);
    return record_size(&change->record) <= kv->geometry.max_record &&
           record_is_intact(survey->bytes + (address - start_of(kv, survey)), &change->record,
                            record_salt(kv->salt, survey->generation, address));
}

/* Lists whatever looks like a pair, trusting the sizes in the headers. */
static int walk(const struct kv *kv, const struct survey *survey)
{
    for (uint64_t offset = 0; offset < survey->fill;) {
        struct change change = {0};
        if (!parse_at(survey, offset, &change.record)) {
            offset = align_up(offset + 1, DEVICE_MIN_SECTOR);
            continue;
        }
        const uint32_t size = record_size(&change.record);
        if (record_is_pair(&change.record)) {
            change.digest = hash_key(change.record.key, kv->key_seed);
            change.old_place = place_of(start_of(kv, survey) + offset, size);
            if (!LIST_ADD(*survey->live, change))
                return -ENOMEM;
        }
        offset += size;
    }
    return 0;
}

/* Keeps the live ones of the records from @first on. True if they are all that the accounts know
 * of, and all intact. */
static bool keep_live(struct kv *kv, const struct survey *survey, size_t first)
{
    change_list *list = survey->live;
    uint64_t bytes = 0;

    pthread_mutex_lock(&kv->log.lock);
    const size_t kept = list->count > first
                            ? first + log_keep_live(kv, list->items + first, list->count - first)
                            : first;
    for (size_t n = first; n < kept; n++)
        bytes += place_size(list->items[n].old_place);
    const struct segment *segment = &kv->log.segments.table[survey->segment];
    bool complete = kept - first == segment->records && bytes == segment->live;
    pthread_mutex_unlock(&kv->log.lock);

    list->count = kept;
    for (size_t n = first; n < kept && complete; n++)
        complete = is_intact(kv, survey, &list->items[n]);
    return complete;
}

struct slot_search {
    struct index_visitor visitor;
    struct kv *kv;
    struct survey *survey;
    uint64_t records;
    uint64_t bytes;
};

static int examine_slot(struct slot_search *search, uint64_t place)
{
    struct kv *kv = search->kv;
    struct survey *survey = search->survey;
    const uint64_t offset = place_address(place) - start_of(kv, survey);
    struct change change = {.old_place = place};
    search->records++;
    search->bytes += place_size(place);
    if (offset >= survey->fill) /* written since the survey began */
        return 0;

    if (parse_at(survey, offset, &change.record) && record_is_pair(&change.record) &&
        is_intact(kv, survey, &change)) {
        change.digest = hash_key(change.record.key, kv->key_seed);
        if (place == place_of(place_address(place), record_size(&change.record)) &&
            index_holds(kv->index, change.digest, place))
            return LIST_ADD(*survey->live, change) ? 0 : -ENOMEM;
    }
    io_note_damage(&kv->io, "record", place_address(place));
    survey->damaged++;
    return 0;
}

static int examine_slots(struct index_visitor *visitor, const uint64_t *places, size_t count)
{
    struct slot_search *search = (struct slot_search *)visitor;
    for (size_t n = 0; n < count; n++)
        if (segment_number(&search->kv->log.segments, places[n]) == search->survey->segment &&
            examine_slot(search, places[n]) < 0)
            return -ENOMEM;
    return 0;
}

static int compare_places(const void *a, const void *b)
{
    return compare_u64(((const struct change *)a)->old_place,
                       ((const struct change *)b)->old_place);
}

/* A damaged header derails the walk. The index still knows where each live record starts, at the
 * price of a pass over all of it. */
static int search_index(struct kv *kv, struct survey *survey, size_t first)
{
    struct slot_search search = {.visitor = {examine_slots}, .kv = kv, .survey = survey};
    change_list *list = survey->live;
    list->count = first;

    pthread_mutex_lock(&kv->log.lock);
    const int result = index_visit(kv->index, &search.visitor);
    const struct segment *segment = &kv->log.segments.table[survey->segment];
    survey->bad_accounts = search.records != segment->records || search.bytes != segment->live;
    pthread_mutex_unlock(&kv->log.lock);

    if (list->count > first)
        qsort(list->items + first, list->count - first, sizeof *list->items, compare_places);
    return result;
}

int survey_run(struct kv *kv, struct survey *survey)
{
    const size_t first = survey->live->count;
    int result = read_segment(kv, survey);
    if (result == 0)
        result = walk(kv, survey);
    if (result == 0 && !keep_live(kv, survey, first))
        result = search_index(kv, survey, first);
    return result;
}
