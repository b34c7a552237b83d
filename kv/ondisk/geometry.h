/* Every size and limit that follows from the size and number of the segments. */
#ifndef KV_ONDISK_GEOMETRY_H
#define KV_ONDISK_GEOMETRY_H

#include "kv/kv.h"

enum {
    SUPERBLOCK_MIRROR_OFFSET = 64 * 1024,
    SUPERBLOCK_AREA_SIZE = SUPERBLOCK_MIRROR_OFFSET + DEVICE_MAX_SECTOR,
    MIN_SEGMENT_SIZE = 16 * 1024,
    MIN_DEFAULT_SEGMENT_SIZE = 128 * 1024,
    MAX_SEGMENT_SIZE = 8 * 1024 * 1024, /* unless an erase block is larger */
    MAX_SEGMENT_COUNT = 1 << 24,
    /* As many as the largest store has. The table and each checkpoint grow with their number. */
    MAX_GROWN_SEGMENT_COUNT = 1 << 21,
    /* Free segments that users leave to the cleaner, beyond those kept for a checkpoint. */
    CLEANER_SEGMENTS = 5,
    /* Runs in one commit: two for each head, and one for each further segment that it fills. */
    MAX_RUNS = 2 * GC_MAX_HEADS + 18,
    /* What a key costs besides its record: mirror copies of the old and the new checkpoint, and
     * room in the journal for moving it. */
    KEY_OVERHEAD = 64,
    WRITE_BUFFER_ENTRY_OVERHEAD = 32, /* its header and alignment, at most */
};

/* How the segments lie on the device. */
struct segment_layout {
    uint32_t size;
    uint32_t erase_block; /* divides @size in a layout for flash, and is 0 in any other */
    uint32_t skew;        /* as in struct io */
};

bool segment_layout_is_sound(struct segment_layout layout);

/* The first segment that the superblocks leave alone. */
static inline uint32_t segment_layout_first(struct segment_layout layout)
{
    return (uint32_t)divide_up((uint64_t)layout.skew + SUPERBLOCK_AREA_SIZE, layout.size);
}

struct geometry {
    uint32_t segment_size;
    bool is_for_flash;
    uint32_t run_unit;      /* see geometry_run_unit() */
    uint32_t first_segment; /* those before it hold the superblocks */
    uint32_t heads;         /* that can be open at once */
    uint32_t max_record;
    uint32_t buffer_size;     /* of the write buffer, and so of a commit's records */
    uint32_t change_list_max; /* bytes in one commit's list of changes */
    uint32_t redo_max;        /* bytes in its redo record, before compression */
    uint32_t window_size;     /* bytes of the values that redo entries can refer to */
    struct kv_limits limits;  /* batch_ops is also the most changes in a commit */
};

void geometry_init(struct geometry *geometry, struct segment_layout layout, uint32_t segment_count);

/* The largest value, which bounds what is wasted at a segment's end. */
uint32_t geometry_max_value(uint32_t segment_size);

/* What a head's runs are padded to, on a device with such sectors. */
static inline uint32_t geometry_run_unit(const struct geometry *geometry, uint32_t sector_size)
{
    return (uint32_t)max_u64(geometry->run_unit, sector_size);
}

/* The most that padding adds to a run, on any device. */
static inline uint32_t geometry_max_padding(const struct geometry *geometry)
{
    return geometry_run_unit(geometry, DEVICE_MAX_SECTOR);
}

/* The segment size for a new store; @erase_block may be 0. */
uint32_t geometry_default_segment_size(uint64_t store_size, uint32_t block_size,
                                       uint32_t erase_block);

/* How much kv_cost() a store may admit, such that the cleaner can always make room for the next
 * commit (invariant 9), although @unusable segments are out of its reach. 0 if the store is too
 * small to work. */
uint64_t geometry_capacity(struct segment_layout layout, uint32_t segment_count,
                           uint32_t spare_percent, uint32_t unusable);

#endif
