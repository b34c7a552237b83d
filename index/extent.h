/* An extent: the values of many members of one group, which rise from each to the next by about the
 * same step, as the addresses of a file's blocks do when it is written in order. */
#ifndef INDEX_EXTENT_H
#define INDEX_EXTENT_H

#include "index/group.h"

enum {
    EXTENT_STEP_SHIFT = 8, /* the values' lower bits are all the same */
    EXTENT_MAX_STEP = UINT16_MAX,
    EXTENT_MAX_WIDTH = 11, /* in bits, of what a step can have above the least */
    EXTENT_MAX_ENCODED = 28 + 8 * (1 + EXTENT_MAX_WIDTH),
    /* With fewer, it could take more of a checkpoint than single entries do. */
    EXTENT_MIN_LIVE = 16,
};

struct extent {
    uint64_t group;
    uint64_t value; /* of the first member that it was made with */
    uint64_t live;  /* the members that it still answers for */
    /* NULL if it was made of consecutive members, with equal steps. Otherwise the set that it was
     * made of, and then @width sets: set n has the members whose step to the next has bit n on top
     * of
     * @step. So a sum of steps is a few counts of bits. */
    uint64_t *shape;
    uint32_t epoch; /* for extents.c */
    uint16_t step;
    uint8_t first;
    uint8_t width;
};

/* What an extent is made from. */
struct extent_draft {
    uint64_t group;
    uint64_t value;
    uint64_t members;
    uint16_t steps[GROUP_SIZE]; /* to the next member, by number; the last has none */
    uint16_t least_step;
    uint16_t greatest_step;
};

/* No member is live yet. Returns 0 or -ENOMEM; free() the shape. */
int extent_make(const struct extent_draft *draft, struct extent *extent);
/* For a member that it was made with. */
uint64_t extent_value(const struct extent *extent, unsigned number);

/* On disk: u64 group, u64 value, u64 live, u16 step, u8 first, u8 sets, and a u64 for each set of
 * its shape. */
size_t extent_encoded_size(const struct extent *extent);
uint8_t *extent_encode(uint8_t *to, const struct extent *extent);
/* Of what extent_encode() has put at @encoded. */
size_t extent_size_of_encoding(const uint8_t *encoded);
/* Takes untrusted bytes. Returns 0, -EBADMSG or -ENOMEM. */
int extent_decode(struct reader *from, struct extent *extent);

#endif
