/* A bounded cache of pages of the log, and the readahead that fills it. Thread-safe.
 *
 * A page is named by its segment's generation and its offset. Bytes under such a name never
 * change, so nothing ever has to be invalidated. */
#ifndef KV_READ_CACHE_H
#define KV_READ_CACHE_H

#include "base/bytes.h"

enum {
    CACHE_PAGE_SIZE = 4096,
    CACHE_MAX_READAHEAD = 256 * 1024,
};

struct cache;

/* Memory is touched only as pages arrive. Returns 0 or -ENOMEM. */
int cache_create(uint64_t size, struct cache **out);
void cache_destroy(struct cache *cache);

/* False, with @to undefined, unless all @size bytes are there. */
bool cache_read(struct cache *cache, uint64_t generation, uint32_t offset, uint8_t *to,
                size_t size);
void cache_store(struct cache *cache, uint64_t generation, uint32_t offset, struct slice bytes);

/* Notes a miss in the page at @device_offset. True if it had one a short while ago too. */
bool cache_missed_lately(struct cache *cache, uint64_t device_offset);

struct readahead {
    uint32_t size; /* 0 for a lone miss, and more as misses keep falling close together */
    bool backward;
};

/* Notes a miss at @device_offset, and returns what else is worth reading with it. */
struct readahead cache_readahead(struct cache *cache, uint64_t device_offset);

#endif
