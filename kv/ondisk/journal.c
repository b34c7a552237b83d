#include "kv/ondisk/journal.h"

#include "kv/ondisk/address.h"

/* An entry starts with a varint: its kind in the low bits, and above them a record's size (a
 * multiple of 8, so the two simply add) or a segment's number. */
enum {
    KIND_BITS = 3,
    KIND_MASK = (1 << KIND_BITS) - 1,
};

size_t journal_encode_commit(uint8_t *to, const struct commit_record *commit)
{
    const uint8_t *start = to;
    to = put_u64(to, commit->generation);
    to = put_u64(to, commit->sequence);
    to = put_u64(to, commit->flushed);
    to = put_u32(to, commit->epoch);
    to = put_u32(to, commit->span);
    to = put_u32(to, commit->next.segment);
    to = put_u64(to, commit->next.generation);
    to = put_u64(to, commit->checksum_sum);
    to = put_u64(to, commit->clock);
    for (unsigned n = 0; n < KV_CAUSE_COUNT; n++)
        to = put_u64(to, commit->counters.of[n]);
    to = put_u8(to, KV_COUNTER_COUNT - KV_CAUSE_COUNT);
    for (unsigned n = KV_CAUSE_COUNT; n < KV_COUNTER_COUNT; n++)
        to = put_varint(to, commit->counters.of[n]);
    to = put_slice(put_varint(to, commit->changes.size), commit->changes);
    to = put_slice(put_varint(to, commit->previous_changes.size), commit->previous_changes);
    return (size_t)(to - start);
}

bool journal_decode_commit(struct slice value, struct commit_record *commit)
{
    struct reader from = reader_of(value);
    *commit = (struct commit_record){0};
    commit->generation = take_u64(&from);
    commit->sequence = take_u64(&from);
    commit->flushed = take_u64(&from);
    commit->epoch = take_u32(&from);
    commit->span = take_u32(&from);
    commit->next.segment = take_u32(&from);
    commit->next.generation = take_u64(&from);
    commit->checksum_sum = take_u64(&from);
    commit->clock = take_u64(&from);
    for (unsigned n = 0; n < KV_CAUSE_COUNT; n++)
        commit->counters.of[n] = take_u64(&from);
    const unsigned counter_count = KV_CAUSE_COUNT + take_u8(&from);
    for (unsigned n = KV_CAUSE_COUNT; n < counter_count; n++) {
        const uint64_t counter = take_varint(&from);
        if (n < KV_COUNTER_COUNT)
            commit->counters.of[n] = counter;
    }
    commit->changes = take_slice(&from, take_varint(&from));
    commit->previous_changes = take_slice(&from, take_varint(&from));
    return !from.failed;
}

uint8_t *journal_put_run(uint8_t *to, const struct run *run)
{
    to = put_varint(to, JOURNAL_RUN);
    to = put_u8(to, run->head);
    to = put_u32(to, run->use.segment);
    to = put_u64(to, run->use.generation);
    to = put_u32(to, run->offset);
    return put_u32(to, run->size);
}

uint8_t *journal_put_change(uint8_t *to, uint64_t digest, uint64_t old_address, uint32_t size)
{
    if (old_address == ADDRESS_NONE)
        return put_u64(put_varint(to, size | JOURNAL_INSERT), digest);
    to = put_varint(to, size == 0 ? JOURNAL_REMOVE : size | JOURNAL_REPLACE);
    return put_varint(put_u64(to, digest), old_address);
}

uint8_t *journal_put_loss(uint8_t *to, uint32_t segment)
{
    return put_varint(to, (uint64_t)segment << KIND_BITS | JOURNAL_LOSE);
}

static void take_run(struct reader *from, struct run *run)
{
    run->head = take_u8(from);
    run->use.segment = take_u32(from);
    run->use.generation = take_u64(from);
    run->offset = take_u32(from);
    run->size = take_u32(from);
}

bool journal_take_entry(struct reader *from, struct journal_entry *entry)
{
    if (from->left == 0)
        return false;
    const uint64_t tag = take_varint(from);
    from->failed |= tag > UINT32_MAX || (tag & KIND_MASK) > JOURNAL_LOSE;
    if (from->failed)
        return false;

    entry->kind = (enum journal_entry_kind)(tag & KIND_MASK);
    if (entry->kind == JOURNAL_RUN) {
        take_run(from, &entry->run);
    } else if (entry->kind == JOURNAL_LOSE) {
        entry->segment = (uint32_t)(tag >> KIND_BITS);
    } else {
        entry->size = (uint32_t)(tag - entry->kind);
        entry->digest = take_u64(from);
        entry->old_address = entry->kind == JOURNAL_INSERT ? ADDRESS_NONE : take_varint(from);
    }
    return !from->failed;
}
