/* Compression of single values with zlib. */
#ifndef KV_ONDISK_COMPRESS_H
#define KV_ONDISK_COMPRESS_H

#include "kv/device/io.h"
#include "kv/ondisk/record.h"

/* Keeps its output until it is reset. For one thread at a time. */
struct compressor;

/* @capacity bounds the output between two resets. Returns 0 or -ENOMEM. */
int compressor_create(size_t capacity, struct compressor **out);
void compressor_destroy(struct compressor *compressor);
void compressor_reset(struct compressor *compressor);

/* Points @record at a compressed value, if that is clearly smaller, and counts both sizes. */
void compressor_apply(struct compressor *compressor, struct io *io, struct record *record);

/* Compresses @value as far as zlib can into @to, which has room for as many bytes. Stores the size
 * of the result, or 0 unless it is smaller. Returns 0 or -ENOMEM. */
int compress_hard(struct slice value, uint8_t *to, size_t *size);

/* Copies at most @capacity bytes of @record's value, decompressed, and stores its whole size.
 * Returns 0, -EBADMSG or -ENOMEM. */
int record_get_value(const struct record *record, uint8_t *to, size_t capacity, size_t *size);

#endif
