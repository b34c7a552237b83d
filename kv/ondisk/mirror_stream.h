/* How a checkpoint lies on the device: a stream of bytes in checksummed pages, written twice, to
 * two chains of segments. Each page falls back on its mirror. */
#ifndef KV_ONDISK_MIRROR_STREAM_H
#define KV_ONDISK_MIRROR_STREAM_H

#include "kv/ondisk/superblock.h"

enum {
    MIRROR_PAGE_SIZE = 4096,
    MIRROR_PAGE_HEADER_SIZE = 16,
    MIRROR_PAGE_PAYLOAD = MIRROR_PAGE_SIZE - MIRROR_PAGE_HEADER_SIZE,
};

struct mirror_stream {
    struct io *io;
    const struct superblock *superblock;
    struct checkpoint_root root;
    /* Segments in pairs, one for each copy: all that may be written, or those read so far. */
    const uint32_t *segments;
    uint32_t *segments_read;
    uint64_t bad_pages; /* read, with a good mirror */
    int error;          /* the first; after it, nothing more is done */

    uint8_t *chunks[2]; /* pages are written and read a chunk at a time */
    uint64_t page;      /* how many have been begun */
    uint32_t used;      /* of the last one's payload */
    bool check_both;
};

/* The segments that both copies of a stream of @bytes take. */
uint32_t mirror_stream_segments(uint64_t bytes, uint32_t segment_size);

/* Starts writing to @segments, which must be enough and outlive the stream. */
void mirror_stream_create(struct mirror_stream *stream, struct io *io,
                          const struct superblock *superblock, uint64_t generation,
                          const uint32_t *segments);
void mirror_stream_write(struct mirror_stream *stream, struct slice bytes);
/* Writes what is left, without a flush, and completes @root. Returns the stream's error. */
int mirror_stream_finish(struct mirror_stream *stream);

/* Starts reading the checkpoint that @superblock names. The second copy is read only where the
 * first is bad, unless @check_both. */
void mirror_stream_open(struct mirror_stream *stream, struct io *io,
                        const struct superblock *superblock, bool check_both);
/* Returns 0, -EBADMSG if both copies of a page are bad or the stream ends, -EIO or -ENOMEM. */
int mirror_stream_read(struct mirror_stream *stream, uint8_t *to, size_t size);

/* How many of @segments the pages so far lie in. */
uint32_t mirror_stream_segments_used(const struct mirror_stream *stream);
void mirror_stream_close(struct mirror_stream *stream);

#endif
