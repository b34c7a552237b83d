/* Compression of single values, with zlib or zstd. A compressed value is a varint of its plain
 * size, and then the codec's bytes. */
#ifndef KV_ONDISK_COMPRESS_H
#define KV_ONDISK_COMPRESS_H

#include "kv/device/io.h"
#include "kv/ondisk/record.h"

/* Keeps its output until it is reset. For one thread at a time. */
struct compressor;

/* @capacity bounds the output between two resets. Returns 0 or -ENOMEM. */
int compressor_create(enum record_codec codec, size_t capacity, struct compressor **out);
void compressor_destroy(struct compressor *compressor);
void compressor_reset(struct compressor *compressor);

/* Compresses @value, and returns nothing unless that is clearly smaller. It passes over what looks
 * random, and while tries keep failing, over most of all but text. The next call overwrites
 * the result, unless compressor_keep() has pointed a record at it. */
struct slice compressor_try(struct compressor *compressor, struct slice value);
void compressor_keep(struct compressor *compressor, struct slice result, struct record *record);

/* Both in one, for a pair that is not compressed yet. It counts both sizes. */
void compressor_apply(struct compressor *compressor, struct io *io, struct record *record);

/* The cheap test: do samples from all over @value look like random bytes? */
bool looks_random(struct slice value);

/* Compresses @value as far as zlib can into @to, which has room for as many bytes. Stores the size
 * of the result, or 0 unless it is smaller. Returns 0 or -ENOMEM. */
int compress_hard(struct slice value, uint8_t *to, size_t *size);

/* Copies at most @capacity plain bytes of @stored and stores their whole size. Whatever @stored
 * says, it makes no more than @limit, and takes no more memory than that and a fixed context.
 * Returns 0, -EBADMSG or -ENOMEM. */
int decompress(enum record_codec codec, struct slice stored, size_t limit, uint8_t *to,
               size_t capacity, size_t *size);
/* The same for @record's value, with KV_MAX_VALUE_SIZE as the limit. */
int record_get_value(const struct record *record, uint8_t *to, size_t capacity, size_t *size);

#endif
