/* The sizes that the index is built around. */
#ifndef INDEX_LIMITS_H
#define INDEX_LIMITS_H

enum {
    INDEX_BUCKET_SLOTS = 4,
    INDEX_FINGERPRINT_FLOOR = 12,
    INDEX_MAX_VALUE_BITS = 64 - INDEX_FINGERPRINT_FLOOR,
    INDEX_MIN_BUCKET_BITS = 4,
    INDEX_MAX_BUCKET_BITS = 11,
    /* Growth chains a few, and a rebuild is due long before this many. */
    INDEX_MAX_SUB_FILTERS = 32,
    INDEX_MAX_MATCHES = 2 * INDEX_BUCKET_SLOTS * INDEX_MAX_SUB_FILTERS,
    /* The largest piece of a snapshot: a full part with its header and occupancy map. */
    INDEX_MAX_PIECE_SIZE = (9 * INDEX_BUCKET_SLOTS << INDEX_MAX_BUCKET_BITS) + 256,
};

#endif
