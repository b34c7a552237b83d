#include "kv/repair/steady_reader.h"

#include <errno.h>
#include <stdlib.h>

#include "base/hash.h"

enum {
    MAX_READS = 4 /* a discarded range may never read the same twice */
};

int steady_reader_open(struct steady_reader *reader, struct device *device,
                       const struct superblock *superblock)
{
    *reader = (struct steady_reader){
        .device = device,
        .segment_size = superblock->identity.segment_size,
        .checksums = calloc(superblock_segment_count(superblock), sizeof *reader->checksums),
        .bytes = io_alloc(superblock->identity.segment_size),
    };
    return reader->checksums && reader->bytes ? 0 : -ENOMEM;
}

void steady_reader_close(struct steady_reader *reader)
{
    free(reader->checksums);
    free(reader->bytes);
}

size_t steady_reader_read(struct steady_reader *reader, uint32_t segment)
{
    struct io io = {.device = reader->device};
    const uint32_t size = reader->segment_size;
    const uint64_t start = (uint64_t)segment * size;
    uint64_t *known = &reader->checksums[segment];
    uint64_t previous = 0;
    size_t unreadable = 0;

    for (unsigned reads = 0; reads < MAX_READS; reads++) {
        io_drop_cache(&io, start, size);
        unreadable = io_read_around(&io, start, reader->bytes, size);
        const uint64_t checksum = hash_checksum((struct slice){reader->bytes, size}, 0) | 1;
        if (*known == 0 || checksum == *known || checksum == previous) {
            reader->was_misled |= *known != 0 && checksum != *known;
            *known = checksum;
            break;
        }
        previous = checksum;
    }
    return unreadable;
}
