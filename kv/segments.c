#include "kv/segments.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

int segments_init(struct segments *segments, uint32_t size, uint32_t first, uint32_t count)
{
    *segments = (struct segments){
        .table = calloc(count, sizeof *segments->table),
        .count = count,
        .size_bits = bit_width(size) - 1,
    };
    if (!segments->table)
        return -ENOMEM;
    for (uint32_t n = 0; n < first; n++)
        segments->table[n].state = SEGMENT_SUPERBLOCK;
    return 0;
}

void segments_destroy(struct segments *segments)
{
    free(segments->table);
}

/* The list is a stack: reusing what was freed last keeps a sparse image small. */
static void push_free(struct segments *segments, uint32_t segment)
{
    segments->table[segment].link = segments->free_list;
    segments->free_list = segment;
    segments->free_count++;
}

void segments_list_free(struct segments *segments, uint32_t first)
{
    for (uint32_t n = segments->count; n-- > first;)
        if (segments->table[n].state == SEGMENT_FREE)
            push_free(segments, n);
}

int segments_grow(struct segments *segments, uint32_t count)
{
    const uint32_t old_count = segments->count;
    struct segment *table = realloc(segments->table, count * sizeof *table);
    if (!table)
        return -ENOMEM;
    memset(table + old_count, 0, (count - old_count) * sizeof *table);
    segments->table = table;
    segments->count = count;
    segments_list_free(segments, old_count);
    return 0;
}

uint32_t segments_pop_free(struct segments *segments)
{
    const uint32_t segment = segments->free_list;
    assert(segment != NO_SEGMENT);
    segments->free_list = segments->table[segment].link;
    segments->free_count--;
    return segment;
}

void segments_begin_use(struct segments *segments, uint32_t segment, enum segment_state state,
                        uint8_t head, uint64_t generation)
{
    struct segment *entry = &segments->table[segment];
    assert(entry->records == 0);
    segments_set_state(segments, segment, state);
    *entry = (struct segment){.generation = generation, .state = (uint8_t)state, .head = head};
}

void segments_set_state(struct segments *segments, uint32_t segment, enum segment_state state)
{
    struct segment *entry = &segments->table[segment];
    if (entry->state == SEGMENT_JOURNAL) {
        segments->journal_count--;
        segments->journal_live -= entry->live;
    }
    if (state == SEGMENT_JOURNAL) {
        segments->journal_count++;
        segments->journal_live += entry->live;
    }
    entry->state = (uint8_t)state;
}

void segments_free(struct segments *segments, uint32_t segment)
{
    segments_set_state(segments, segment, SEGMENT_FREE);
    segments->table[segment].needs_discard = true;
    push_free(segments, segment);
}

static void adjust(struct segments *segments, struct segment *entry, int64_t records, int64_t bytes)
{
    entry->records += (uint32_t)records;
    entry->live += (uint32_t)bytes;
    segments->live += (uint64_t)bytes;
    if (entry->state == SEGMENT_JOURNAL)
        segments->journal_live += (uint64_t)bytes;
}

void segments_add_record(struct segments *segments, uint64_t place)
{
    if (place == PLACE_LOST)
        segments->lost_keys++;
    else if (place != PLACE_NONE)
        adjust(segments, segment_of(segments, place), 1, place_size(place));
}

void segments_drop_record(struct segments *segments, uint64_t place, uint64_t sequence)
{
    if (place == PLACE_LOST) {
        segments->lost_keys--;
    } else if (place != PLACE_NONE) {
        struct segment *entry = segment_of(segments, place);
        entry->killed_by = sequence;
        adjust(segments, entry, -1, -(int64_t)place_size(place));
    }
}

void segments_lose_records(struct segments *segments, uint32_t segment, uint64_t sequence)
{
    struct segment *entry = &segments->table[segment];
    entry->killed_by = sequence;
    segments->lost_keys += entry->records;
    adjust(segments, entry, -(int64_t)entry->records, -(int64_t)entry->live);
}

void segments_drain_if_empty(struct segments *segments, uint32_t segment)
{
    struct segment *entry = &segments->table[segment];
    if (entry->state != SEGMENT_FULL || entry->records > 0)
        return;
    entry->state = SEGMENT_DRAINING;
    entry->link = segments->draining_list;
    segments->draining_list = segment;
    segments->draining_count++;
}

void segments_reclaim(struct segments *segments, uint64_t durable, uint64_t vouched)
{
    for (uint32_t *link = &segments->draining_list; *link != NO_SEGMENT;) {
        const uint32_t segment = *link;
        struct segment *entry = &segments->table[segment];
        if (entry->readers > 0 || entry->killed_by > durable || entry->written_by > vouched) {
            link = &entry->link;
            continue;
        }
        *link = entry->link;
        segments->draining_count--;
        segments_free(segments, segment);
    }
}
