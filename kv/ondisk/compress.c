#include "kv/ondisk/compress.h"

#include <errno.h>
#include <stdlib.h>

#define ZLIB_CONST
#include <zlib.h>

#include "kv/kv.h"

enum {
    MIN_SIZE = 128,
    SAMPLE_RUNS = 16,
    SAMPLE_RUN_SIZE = 16,
    /* 256 random bytes have about 162 different values. Text has under 70. */
    MAX_DISTINCT = 140,
    /* Negative: no zlib header or checksum, since the record has its own. */
    WINDOW_BITS = -15,
    MEMORY_LEVEL = 6, /* a small hash table, because it is cleared for every record */
};

struct compressor {
    z_stream stream;
    size_t capacity;
    size_t used;
    uint8_t output[];
};

int compressor_create(size_t capacity, struct compressor **out)
{
    struct compressor *compressor = malloc(sizeof *compressor + capacity);
    if (!compressor)
        return -ENOMEM;
    *compressor = (struct compressor){.capacity = capacity};
    if (deflateInit2(&compressor->stream, Z_BEST_SPEED, Z_DEFLATED, WINDOW_BITS, MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK) {
        free(compressor);
        return -ENOMEM;
    }
    *out = compressor;
    return 0;
}

void compressor_destroy(struct compressor *compressor)
{
    if (compressor)
        deflateEnd(&compressor->stream);
    free(compressor);
}

void compressor_reset(struct compressor *compressor)
{
    compressor->used = 0;
}

/* The cheap test: do samples from all over @value look like random bytes? */
static bool looks_random(struct slice value)
{
    bool seen[256] = {false};
    unsigned distinct = 0;
    if (value.size < (size_t)SAMPLE_RUNS * SAMPLE_RUN_SIZE)
        return false;
    for (size_t run = 0; run < SAMPLE_RUNS; run++) {
        const uint8_t *sample = value.bytes + run * (value.size / SAMPLE_RUNS);
        for (unsigned n = 0; n < SAMPLE_RUN_SIZE; n++) {
            distinct += !seen[sample[n]];
            seen[sample[n]] = true;
        }
    }
    return distinct > MAX_DISTINCT;
}

static void try_deflate(struct compressor *compressor, struct record *record)
{
    /* Saving less than an eighth is not worth inflating it at every read. */
    const size_t limit = record->value.size - record->value.size / 8;
    if (record->value.size < MIN_SIZE || limit > compressor->capacity - compressor->used ||
        looks_random(record->value))
        return;

    z_stream *stream = &compressor->stream;
    uint8_t *start = compressor->output + compressor->used;
    deflateReset(stream);
    stream->next_in = record->value.bytes;
    stream->avail_in = (uInt)record->value.size;
    stream->next_out = put_varint(start, record->value.size);
    stream->avail_out = (uInt)(start + limit - stream->next_out);
    if (deflate(stream, Z_FINISH) != Z_STREAM_END)
        return;
    record->codec = CODEC_ZLIB;
    record->value = (struct slice){start, (size_t)(stream->next_out - start)};
    compressor->used += record->value.size;
}

void compressor_apply(struct compressor *compressor, struct io *io, struct record *record)
{
    if (!record_is_pair(record) || record->codec != CODEC_NONE)
        return;
    io_count(io, KV_COMPRESSION_INPUT, record->value.size);
    try_deflate(compressor, record);
    io_count(io, KV_COMPRESSION_OUTPUT, record->value.size);
}

int compress_hard(struct slice value, uint8_t *to, size_t *size)
{
    *size = 0;
    if (value.size <= VARINT_MAX_SIZE)
        return 0;
    z_stream stream = {.next_in = value.bytes, .avail_in = (uInt)value.size};
    if (deflateInit2(&stream, Z_BEST_COMPRESSION, Z_DEFLATED, WINDOW_BITS, MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        return -ENOMEM;
    stream.next_out = put_varint(to, value.size);
    stream.avail_out = (uInt)(to + value.size - 1 - stream.next_out);
    if (deflate(&stream, Z_FINISH) == Z_STREAM_END)
        *size = (size_t)(stream.next_out - to);
    deflateEnd(&stream);
    return 0;
}

static int inflate_into(struct reader from, uint8_t *to, size_t size)
{
    z_stream stream = {.next_in = from.next, .avail_in = (uInt)from.left};
    if (inflateInit2(&stream, WINDOW_BITS) != Z_OK)
        return -ENOMEM;
    stream.next_out = to;
    stream.avail_out = (uInt)size;
    const int status = inflate(&stream, Z_FINISH);
    inflateEnd(&stream);
    if (status == Z_MEM_ERROR)
        return -ENOMEM;
    return stream.avail_out == 0 && status != Z_DATA_ERROR ? 0 : -EBADMSG;
}

int record_get_value(const struct record *record, uint8_t *to, size_t capacity, size_t *size)
{
    struct reader from = reader_of(record->value);
    const uint64_t whole = record->codec == CODEC_NONE ? from.left : take_varint(&from);
    if (from.failed || whole > KV_MAX_VALUE_SIZE)
        return -EBADMSG;
    *size = (size_t)whole;

    const size_t wanted = min_size(whole, capacity);
    if (wanted == 0)
        return 0;
    if (record->codec == CODEC_ZLIB)
        return inflate_into(from, to, wanted);
    memcpy(to, from.next, wanted);
    return 0;
}
