/* Reads whole segments for a salvage, which reads each several times and must be shown the same
 * bytes each time. A checksum of every segment tells when a read has returned wrong ones. */
#ifndef KV_REPAIR_STEADY_READER_H
#define KV_REPAIR_STEADY_READER_H

#include "kv/repair/sweep.h"

struct steady_reader {
    struct sweep sweep;  /* begins each pass, and holds the bytes */
    uint64_t *checksums; /* of each segment; 0 until it has been read */
    bool was_misled;     /* an earlier read of some segment has turned out wrong */
};

/* Returns 0 or -ENOMEM; close it either way. */
int steady_reader_open(struct steady_reader *reader, struct device *device,
                       const struct superblock *superblock);
void steady_reader_close(struct steady_reader *reader);

/* Reads @segment, and again while no two reads of it agree, a few times at most.
 * Returns how many bytes the device refused. */
size_t steady_reader_read(struct steady_reader *reader, uint32_t segment);

#endif
