/* Gets the bytes of records from the cache or the device, for a reader that holds no lock. */
#ifndef KV_READ_FETCH_H
#define KV_READ_FETCH_H

#include "kv/store.h"

enum {
    FETCH_MAX_SIZE = 1280 * 1024,
    FETCH_LOCAL_SIZE = 4608, /* a default block and its header */
};

/* An address whose segment cannot be reused while it is pinned (invariant 4). */
struct pin {
    uint64_t address;
    uint64_t generation;
    uint32_t fill;
};

/* Both need state_lock, and do nothing for ADDRESS_NONE and ADDRESS_LOST. */
struct pin pin_take(struct kv *kv, uint64_t address);
void pin_release(struct kv *kv, const struct pin *pin);

/* Holds what was fetched last. Only @kv and @scratch, as NULL, need setting. */
struct fetcher {
    struct kv *kv;
    struct scratch *scratch;
    uint8_t local[FETCH_LOCAL_SIZE];
};

enum fetch_mode {
    FETCH_ANY_WAY, /* through the cache, with readahead */
    FETCH_EXACTLY, /* from the device, and no more than needed */
};

/* Fetches from the start of @first's record to the end of @last's, which is the same or follows it
 * in one segment. Returns 0, -EIO or -ENOMEM. */
int fetch(struct fetcher *fetcher, const struct pin *first, const struct pin *last,
          enum fetch_mode mode, struct slice *bytes);

/* Gives back the fetcher's memory. Needs state_lock. */
void fetcher_release(struct fetcher *fetcher);
void fetch_free_scratch(struct kv *kv);

#endif
