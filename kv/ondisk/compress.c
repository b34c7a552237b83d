#include "kv/ondisk/compress.h"

#include <errno.h>
#include <stdlib.h>

#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include "kv/kv.h"

enum {
    MIN_SIZE = 128,
    SAMPLE_RUNS = 16,
    SAMPLE_RUN_SIZE = 16,
    /* 256 random bytes have about 162 different values. Text has under 70. */
    MAX_DISTINCT = 140,
    /* After this many tries in a row that saved too little, only every so many values are tried,
     * besides those that are as plain as text. A try that fails costs as much as any other. */
    PATIENCE = 16,
    MAX_DISTINCT_OF_TEXT = 80,
    /* Negative: no zlib header or checksum, since the record has its own. */
    WINDOW_BITS = -15,
    MEMORY_LEVEL = 6, /* a small hash table, because it is cleared for every record */
    ZSTD_LEVEL = 1,
    KEPT_CONTEXTS = 8,
};

struct compressor {
    enum record_codec codec;
    z_stream zlib;
    ZSTD_CCtx *zstd;
    size_t capacity;
    size_t used;
    unsigned fruitless;
    uint8_t output[];
};

/* Decompression contexts, of about 100 KiB, that no thread is using. Making one for each read would
 * cost more than the read. */
static ZSTD_DCtx *_Atomic idle_contexts[KEPT_CONTEXTS];

static bool start_codec(struct compressor *compressor)
{
    if (compressor->codec == CODEC_ZLIB)
        return deflateInit2(&compressor->zlib, Z_BEST_SPEED, Z_DEFLATED, WINDOW_BITS, MEMORY_LEVEL,
                            Z_DEFAULT_STRATEGY) == Z_OK;
    compressor->zstd = ZSTD_createCCtx();
    return compressor->zstd &&
           !ZSTD_isError(
               ZSTD_CCtx_setParameter(compressor->zstd, ZSTD_c_compressionLevel, ZSTD_LEVEL)) &&
           !ZSTD_isError(ZSTD_CCtx_setParameter(compressor->zstd, ZSTD_c_contentSizeFlag, 0));
}

int compressor_create(enum record_codec codec, size_t capacity, struct compressor **out)
{
    struct compressor *compressor = malloc(sizeof *compressor + capacity);
    if (!compressor)
        return -ENOMEM;
    *compressor = (struct compressor){.codec = codec, .capacity = capacity};
    if (!start_codec(compressor)) {
        compressor_destroy(compressor);
        return -ENOMEM;
    }
    *out = compressor;
    return 0;
}

void compressor_destroy(struct compressor *compressor)
{
    if (!compressor)
        return;
    deflateEnd(&compressor->zlib);
    ZSTD_freeCCtx(compressor->zstd);
    free(compressor);
}

void compressor_reset(struct compressor *compressor)
{
    compressor->used = 0;
}

/* In samples from all over @value; 0 if it is too short to tell. */
static unsigned count_distinct_bytes(struct slice value)
{
    uint8_t seen[256] = {0};
    const size_t stride = value.size / SAMPLE_RUNS;
    if (stride < SAMPLE_RUN_SIZE)
        return 0;
    for (size_t run = 0; run < SAMPLE_RUNS; run++)
        __builtin_prefetch(value.bytes + run * stride);
    for (size_t run = 0; run < SAMPLE_RUNS; run++)
        for (size_t n = 0; n < SAMPLE_RUN_SIZE; n++)
            seen[value.bytes[run * stride + n]] = 1;
    unsigned distinct = 0;
    for (size_t n = 0; n < sizeof seen; n++)
        distinct += seen[n];
    return distinct;
}

bool looks_random(struct slice value)
{
    return count_distinct_bytes(value) > MAX_DISTINCT;
}

static bool is_worth_a_try(struct compressor *compressor, struct slice value)
{
    const unsigned distinct = count_distinct_bytes(value);
    if (distinct > MAX_DISTINCT)
        return false;
    if (distinct <= MAX_DISTINCT_OF_TEXT)
        return true;
    const unsigned before = compressor->fruitless++;
    return before < PATIENCE || before % PATIENCE == 0;
}

/* These two return the size of the result, or 0 if it does not fit. */
static size_t run_zlib(z_stream *stream, struct slice value, uint8_t *to, size_t room)
{
    deflateReset(stream);
    stream->next_in = value.bytes;
    stream->avail_in = (uInt)value.size;
    stream->next_out = to;
    stream->avail_out = (uInt)room;
    return deflate(stream, Z_FINISH) == Z_STREAM_END ? room - stream->avail_out : 0;
}

static size_t run_zstd(ZSTD_CCtx *context, struct slice value, uint8_t *to, size_t room)
{
    const size_t size = ZSTD_compress2(context, to, room, value.bytes, value.size);
    return ZSTD_isError(size) ? 0 : size;
}

struct slice compressor_try(struct compressor *compressor, struct slice value)
{
    /* Saving less than an eighth is not worth decompressing it at every read. */
    const size_t limit = value.size - value.size / 8;
    if (value.size < MIN_SIZE || limit > compressor->capacity - compressor->used ||
        !is_worth_a_try(compressor, value))
        return (struct slice){0};

    uint8_t *start = compressor->output + compressor->used;
    const size_t lead = (size_t)(put_varint(start, value.size) - start);
    const size_t size = compressor->codec == CODEC_ZLIB
                            ? run_zlib(&compressor->zlib, value, start + lead, limit - lead)
                            : run_zstd(compressor->zstd, value, start + lead, limit - lead);
    if (size > 0)
        compressor->fruitless = 0;
    return (struct slice){start, size > 0 ? lead + size : 0};
}

void compressor_keep(struct compressor *compressor, struct slice result, struct record *record)
{
    if (result.size == 0)
        return;
    record->codec = compressor->codec;
    record->value = result;
    compressor->used += result.size;
}

void compressor_apply(struct compressor *compressor, struct io *io, struct record *record)
{
    if (!record_is_pair(record) || record->codec != CODEC_NONE)
        return;
    io_count(io, KV_COMPRESSION_INPUT, record->value.size);
    compressor_keep(compressor, compressor_try(compressor, record->value), record);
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

static ZSTD_DCtx *take_context(void)
{
    for (unsigned n = 0; n < KEPT_CONTEXTS; n++) {
        ZSTD_DCtx *context = atomic_exchange(&idle_contexts[n], NULL);
        if (context)
            return context;
    }
    return ZSTD_createDCtx();
}

static void give_back_context(ZSTD_DCtx *context)
{
    for (unsigned n = 0; n < KEPT_CONTEXTS && context; n++)
        context = atomic_exchange(&idle_contexts[n], context);
    ZSTD_freeDCtx(context);
}

/* In one call, in which zstd allocates nothing, whatever window the frame asks for. The old formats
 * that it would also take do allocate. */
static int unzstd_into(struct reader from, size_t whole, uint8_t *to, size_t wanted)
{
    if (from.left < sizeof(uint32_t) || load_u32(from.next) != ZSTD_MAGICNUMBER ||
        ZSTD_findFrameCompressedSize(from.next, from.left) != from.left)
        return -EBADMSG;
    uint8_t *all = wanted < whole ? malloc(whole) : to;
    ZSTD_DCtx *context = take_context();
    int result = all && context ? 0 : -ENOMEM;
    if (result == 0 && ZSTD_decompressDCtx(context, all, whole, from.next, from.left) != whole)
        result = -EBADMSG;
    give_back_context(context);
    if (all == to)
        return result;
    if (result == 0)
        memcpy(to, all, wanted);
    free(all);
    return result;
}

int decompress(enum record_codec codec, struct slice stored, size_t limit, uint8_t *to,
               size_t capacity, size_t *size)
{
    struct reader from = reader_of(stored);
    const uint64_t whole = codec == CODEC_NONE ? from.left : take_varint(&from);
    if (from.failed || whole > limit)
        return -EBADMSG;
    *size = (size_t)whole;

    const size_t wanted = min_size(whole, capacity);
    if (wanted == 0)
        return 0;
    if (codec == CODEC_ZLIB)
        return inflate_into(from, to, wanted);
    if (codec == CODEC_ZSTD)
        return unzstd_into(from, *size, to, wanted);
    memcpy(to, from.next, wanted);
    return 0;
}

int record_get_value(const struct record *record, uint8_t *to, size_t capacity, size_t *size)
{
    return decompress(record->codec, record->value, KV_MAX_VALUE_SIZE, to, capacity, size);
}
