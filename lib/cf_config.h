/* A stored cuckoo filter's settings, and their bounds. */
#ifndef LIB_CF_CONFIG_H
#define LIB_CF_CONFIG_H

#include <stdint.h>

enum {
    CF_MAX_NAME_SIZE = 255,
    CF_MAX_BUCKET_SIZE = 255,
    CF_MAX_KICKS = 65535,
    CF_MAX_EXPANSION = 32768,
    CF_MAX_SUB_FILTERS = 32,
};

#define CF_MAX_CAPACITY UINT32_MAX

struct cf_config {
    uint32_t capacity;    /* slots of the first sub-filter, rounded up to 2^n buckets, n >= 1 */
    uint32_t bucket_size; /* slots; more fill better, and give more false positives */
    uint32_t max_kicks;   /* entries that an add tries to move before it chains a sub-filter */
    /* Each sub-filter is this many times as large as the last, rounded up to a power of two.
     * With 0, none is ever added. */
    uint32_t expansion;
};

#define CF_DEFAULT_CONFIG                                                                          \
    ((struct cf_config){.capacity = 1024, .bucket_size = 2, .max_kicks = 20, .expansion = 1})

#endif
