/* Reads a checkpoint, trusting none of it. The accounts are not stored: they are counted from the
 * index, so the two cannot disagree. */
#include "kv/checkpoint/checkpointer.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/checkpoint/epoch.h"
#include "kv/ondisk/mirror_stream.h"

static struct segment_use take_use(struct reader *from)
{
    const uint32_t segment = take_u32(from);
    return (struct segment_use){segment, take_u64(from)};
}

static bool is_free(const struct segments *segments, uint32_t segment)
{
    return segment < segments->count && segments->table[segment].state == SEGMENT_FREE;
}

static int load_segment(struct kv *kv, struct mirror_stream *stream)
{
    struct segments *segments = &kv->log.segments;
    uint8_t bytes[CHECKPOINT_SEGMENT_SIZE];
    const int result = mirror_stream_read(stream, bytes, sizeof bytes);
    if (result < 0)
        return result;

    struct reader from = reader_of((struct slice){bytes, sizeof bytes});
    const struct segment_use use = take_use(&from);
    const uint64_t written_at = take_u64(&from);
    const uint32_t fill = take_u32(&from);
    const uint8_t head = take_u8(&from);
    if (!is_free(segments, use.segment) || !session_issued(&kv->superblock, use.generation) ||
        fill > kv->geometry.segment_size || head > JOURNAL_HEAD)
        return -EBADMSG;
    segments_begin_use(segments, use.segment, SEGMENT_FULL, head, use.generation);
    segments->table[use.segment].written_at = min_u64(written_at, kv->log.clock);
    segments->table[use.segment].fill = fill;
    return 0;
}

static int mark_journal(struct segments *segments, struct segment_use use)
{
    if (use.segment >= segments->count || segments->table[use.segment].state != SEGMENT_FULL ||
        segments->table[use.segment].generation != use.generation)
        return -EBADMSG;
    segments_set_state(segments, use.segment, SEGMENT_JOURNAL);
    return 0;
}

static int load_table(struct kv *kv, struct mirror_stream *stream)
{
    struct log *log = &kv->log;
    struct journal_position *position = &log->position;
    uint8_t bytes[CHECKPOINT_HEADER_SIZE];
    int result = mirror_stream_read(stream, bytes, sizeof bytes);
    if (result < 0)
        return result;

    struct reader from = reader_of((struct slice){bytes, sizeof bytes});
    position->sequence = take_u64(&from);
    position->epoch = take_u32(&from);
    position->current = take_use(&from);
    position->next = take_use(&from);
    position->offset = take_u32(&from);
    log->clock = take_u64(&from);
    for (uint32_t left = take_u32(&from); left > 0 && result == 0; left--)
        result = load_segment(kv, stream);
    if (result < 0)
        return result;

    if (position->sequence > INT64_MAX || position->offset > kv->geometry.segment_size ||
        position->offset % DEVICE_MIN_SECTOR != 0 ||
        position->next.generation <= position->current.generation ||
        mark_journal(&log->segments, position->current) < 0 ||
        mark_journal(&log->segments, position->next) < 0 ||
        log->segments.table[position->current.segment].fill > position->offset ||
        log->segments.table[position->next.segment].fill > 0)
        return -EBADMSG;
    return 0;
}

static int load_index(struct kv *kv, struct mirror_stream *stream, uint8_t *piece)
{
    const uint64_t max_bytes = kv->superblock.identity.size + 16 * MIB;
    for (;;) {
        uint8_t frame[sizeof(uint32_t)];
        int result = mirror_stream_read(stream, frame, sizeof frame);
        if (result < 0)
            return result;
        const uint32_t size = load_u32(frame);
        if (size > INDEX_MAX_PIECE_SIZE || (size == 0 && !kv->index))
            return -EBADMSG;
        if (size == 0)
            return index_load_end(kv->index);

        result = mirror_stream_read(stream, piece, size);
        if (result == 0)
            result = index_load_piece(&kv->index, (struct slice){piece, size}, max_bytes);
        if (result < 0)
            return result;
    }
}

struct accountant {
    struct index_visitor visitor;
    struct kv *kv;
};

static bool is_plausible(const struct kv *kv, uint64_t address)
{
    const struct segments *segments = &kv->log.segments;
    const uint64_t number = address_offset(address) >> segments->size_bits;
    if (number >= segments->count)
        return false;
    const struct segment *segment = &segments->table[number];
    const uint64_t offset = address_offset(address) & (kv->geometry.segment_size - 1);
    return segment_holds_records(segment) && offset + RECORD_MIN_SIZE <= segment->fill &&
           address_size(address) >= RECORD_MIN_SIZE &&
           address_size(address) <= 2 * kv->geometry.max_record &&
           segment->live <= 2 * kv->geometry.segment_size;
}

static int account(struct index_visitor *visitor, const uint64_t *addresses, size_t count)
{
    struct kv *kv = ((struct accountant *)visitor)->kv;
    for (size_t n = 0; n < count; n++) {
        if (addresses[n] != ADDRESS_LOST && !is_plausible(kv, addresses[n]))
            return -EBADMSG;
        segments_add_record(&kv->log.segments, addresses[n]);
    }
    return 0;
}

static int mark_own_segments(struct kv *kv, const struct mirror_stream *stream)
{
    struct segments *segments = &kv->log.segments;
    kv->checkpoints.segments_held = mirror_stream_segments_used(stream);
    for (uint32_t n = 0; n < kv->checkpoints.segments_held; n++) {
        if (!is_free(segments, stream->segments[n]))
            return -EBADMSG;
        segments_set_state(segments, stream->segments[n], SEGMENT_CHECKPOINT);
    }
    return 0;
}

int checkpoint_load(struct kv *kv)
{
    struct mirror_stream stream;
    struct accountant accountant = {{account}, kv};
    uint8_t *piece = malloc(INDEX_MAX_PIECE_SIZE);
    mirror_stream_open(&stream, &kv->io, &kv->superblock, false);

    int result = piece ? load_table(kv, &stream) : -ENOMEM;
    if (result == 0)
        result = load_index(kv, &stream, piece);
    if (result == 0)
        result = mark_own_segments(kv, &stream);
    if (result == 0)
        result = index_visit(kv->index, &accountant.visitor);
    kv->checkpoints.replay_start = kv->log.position;
    mirror_stream_close(&stream);
    free(piece);
    return result;
}
