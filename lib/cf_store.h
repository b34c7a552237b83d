/* How a stored cuckoo filter lies in its keys. Private to lib/cf*.c. Numbers are little-endian.
 *
 *   "\0cfm" name                           u8 version, u8 sub-filters, u8 bucket_size,
 *                                          u16 max_kicks, u16 expansion, u32 capacity,
 *                                          u64 items, u64 deleted
 *   "\0cfp" u8 sub-filter, u32 page, name  its buckets, a byte a slot; 0 is a free slot
 *
 * The capacity of each sub-filter follows from that of the first and the expansion. A page has
 * the most buckets, a power of two, that fit CF_MAX_PAGE_SIZE and the sub-filter. */
#ifndef LIB_CF_STORE_H
#define LIB_CF_STORE_H

#include "base/bytes.h"
#include "lib/cf_config.h"
#include "lib/emberkv.h"

enum {
    CF_MAX_PAGE_SIZE = 512
};

struct cf_metadata {
    struct cf_config config;
    uint32_t sub_filters;
    uint64_t items;
    uint64_t deleted;
};

struct cf_page {
    uint32_t sub_filter;
    uint32_t number;
    uint32_t size; /* 0: this holds no page */
    uint8_t slots[CF_MAX_PAGE_SIZE];
};

/* One filter's keys, and the change being made to them. */
struct cf_store {
    struct emberkv *kv;
    uint8_t name[CF_MAX_NAME_SIZE];
    size_t name_size;
    bool stored;
    struct cf_metadata metadata; /* as committed */

    /* The first failure of this operation. From then on nothing more is fetched, and an
     * operation checks only once, in cf_store_finish(). */
    int result;
    struct cf_page last_read;
    struct cf_page *changed;
    size_t changed_count;
    size_t changed_capacity;
};

bool cf_config_is_valid(const struct cf_config *config);
/* One less than the number of buckets, which is a power of two. */
uint32_t cf_bucket_mask(const struct cf_config *config, uint32_t sub_filter);

/* Reads the metadata, if there is any. It allocates nothing yet. */
int cf_store_open(struct cf_store *store, struct emberkv *kv, struct slice name);
void cf_store_close(struct cf_store *store);

/* The most pages that one change may touch. */
uint64_t cf_store_max_pages(const struct cf_store *store);

/* The slots of a bucket, with the changes so far. They last until the next call on @store. */
const uint8_t *cf_store_read(struct cf_store *store, uint32_t sub_filter, uint32_t bucket);
uint8_t *cf_store_change(struct cf_store *store, uint32_t sub_filter, uint32_t bucket);

/* Ends an operation and returns its result. Unless it failed or @metadata is NULL, writes
 * @metadata and the changed pages as one batch. */
int cf_store_finish(struct cf_store *store, const struct cf_metadata *metadata);

#endif
