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
        .checksums = calloc(superblock_segment_count(superblock), sizeof *reader->checksums),
    };
    return reader->checksums ? sweep_open(&reader->sweep, device, superblock) : -ENOMEM;
}

void steady_reader_close(struct steady_reader *reader)
{
    free(reader->checksums);
    sweep_close(&reader->sweep);
}

size_t steady_reader_read(struct steady_reader *reader, uint32_t segment)
{
    struct sweep *sweep = &reader->sweep;
    uint64_t *known = &reader->checksums[segment];
    uint64_t previous = 0;
    size_t unreadable = 0;

    for (unsigned reads = 0; reads < MAX_READS; reads++) {
        unreadable = reads == 0 ? sweep_read(sweep, segment) : sweep_read_again(sweep, segment);
        const uint64_t checksum =
            hash_checksum((struct slice){sweep->bytes, sweep->segment_size}, 0) | 1;
        if (*known == 0 || checksum == *known || checksum == previous) {
            reader->was_misled |= *known != 0 && checksum != *known;
            *known = checksum;
            break;
        }
        previous = checksum;
    }
    return unreadable;
}
