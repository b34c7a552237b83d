/* The operations of a stored cuckoo filter. An item is hashed once, however long the chain. */
#include "lib/cf.h"

#include <errno.h>
#include <stdlib.h>

#include "base/hash.h"
#include "index/cuckoo.h"
#include "lib/cf_store.h"

enum {
    FREE = 0,
    FINGERPRINTS = 255,
    HASH_SEED = 0,
};

struct cf {
    struct cf_store store;
    uint32_t max_kicks;
    struct cuckoo_step steps[]; /* for cuckoo_make_room() */
};

/* An item's buckets in a sub-filter are these two, masked to its size. So items that look alike in
 * one sub-filter look alike in all the older ones, which are no larger. */
struct item_hash {
    uint8_t fingerprint;
    uint32_t buckets[2];
};

struct slot_address {
    uint32_t sub_filter;
    struct cuckoo_place place;
};

/* Leads from either bucket to the other, which is never the same. */
static uint32_t bucket_offset(uint8_t fingerprint)
{
    return (uint32_t)hash_mix(fingerprint) | 1;
}

static struct item_hash hash_item(struct slice item)
{
    const uint64_t digest = hash_key(item, HASH_SEED);
    const uint8_t fingerprint = (uint8_t)((digest >> 32) % FINGERPRINTS + 1);
    const uint32_t first = (uint32_t)digest;
    return (struct item_hash){fingerprint, {first, first ^ bucket_offset(fingerprint)}};
}

int cf_reserve(struct emberkv *store, struct slice name, const struct cf_config *config)
{
    if (!cf_config_is_valid(config))
        return -EINVAL;
    struct cf_store keys;
    int result = cf_store_open(&keys, store, name);
    if (result != 0)
        return result;

    struct cf_metadata metadata = {.config = *config, .sub_filters = 1};
    if (config->expansion > 0)
        metadata.config.expansion = 1U << bit_width(config->expansion - 1);
    result = keys.stored ? -EEXIST : cf_store_finish(&keys, &metadata);
    cf_store_close(&keys);
    return result;
}

int cf_open(struct emberkv *store, struct slice name, struct cf **out)
{
    struct cf_store keys;
    const int result = cf_store_open(&keys, store, name);
    if (result != 0)
        return result;

    /* With one slot a bucket the search does not branch: a path may be half as long as the
     * search, and must fit a batch. Other paths are short. */
    uint64_t max_kicks = keys.metadata.config.max_kicks;
    if (keys.metadata.config.bucket_size == 1)
        max_kicks = min_u64(max_kicks, 2 * (cf_store_max_pages(&keys) - 1));

    struct cf *filter =
        malloc(sizeof *filter + (CUCKOO_HOME_STEPS + (size_t)max_kicks) * sizeof filter->steps[0]);
    if (!filter)
        return -ENOMEM;
    filter->store = keys;
    filter->max_kicks = (uint32_t)max_kicks;
    *out = filter;
    return 0;
}

void cf_close(struct cf *filter)
{
    if (filter)
        cf_store_close(&filter->store);
    free(filter);
}

bool cf_is_stored(const struct cf *filter)
{
    return filter->store.stored;
}

void cf_get_info(const struct cf *filter, struct cf_info *info)
{
    const struct cf_metadata *metadata = &filter->store.metadata;
    *info = (struct cf_info){
        .config = metadata->config,
        .sub_filters = metadata->sub_filters,
        .items = metadata->items,
        .deleted = metadata->deleted,
    };
    for (uint32_t i = 0; i < metadata->sub_filters; i++)
        info->buckets += (uint64_t)cf_bucket_mask(&metadata->config, i) + 1;
}

/* The first slot of a bucket that holds @wanted, or CUCKOO_BUCKET_FULL. */
static int search_bucket(struct cf_store *store, uint32_t sub_filter, uint32_t bucket,
                         uint8_t wanted)
{
    const uint8_t *slots = cf_store_read(store, sub_filter, bucket);
    const uint8_t *match = memchr(slots, wanted, store->metadata.config.bucket_size);
    return match ? (int)(match - slots) : CUCKOO_BUCKET_FULL;
}

/* Looks for @wanted in the buckets of @hash, newest sub-filter first. A delete depends on that
 * order: if it takes a look-alike's entry, its own is no newer and stands in for it. */
static bool search_chain(struct cf_store *store, const struct item_hash *hash, uint8_t wanted,
                         struct slot_address *found)
{
    for (uint32_t sub_filter = store->metadata.sub_filters; sub_filter-- > 0;) {
        const uint32_t mask = cf_bucket_mask(&store->metadata.config, sub_filter);
        for (size_t i = 0; i < ARRAY_SIZE(hash->buckets); i++) {
            const uint32_t bucket = hash->buckets[i] & mask;
            const int slot = search_bucket(store, sub_filter, bucket, wanted);
            if (slot != CUCKOO_BUCKET_FULL) {
                *found = (struct slot_address){sub_filter, {bucket, (uint32_t)slot}};
                return true;
            }
        }
    }
    return false;
}

static void set_slot(struct cf_store *store, struct slot_address at, uint8_t fingerprint)
{
    cf_store_change(store, at.sub_filter, at.place.bucket)[at.place.slot] = fingerprint;
}

struct kicking {
    struct cuckoo_table table;
    struct cf_store *store;
    uint32_t sub_filter;
    uint32_t mask;
};

static uint8_t fingerprint_at(const struct kicking *kicking, struct cuckoo_place place)
{
    return cf_store_read(kicking->store, kicking->sub_filter, place.bucket)[place.slot];
}

static int free_slot(struct cuckoo_table *table, uint32_t bucket)
{
    const struct kicking *kicking = (struct kicking *)table;
    return search_bucket(kicking->store, kicking->sub_filter, bucket, FREE);
}

static uint32_t other_bucket(struct cuckoo_table *table, struct cuckoo_place place)
{
    const struct kicking *kicking = (struct kicking *)table;
    return (place.bucket ^ bucket_offset(fingerprint_at(kicking, place))) & kicking->mask;
}

static void copy(struct cuckoo_table *table, struct cuckoo_place from, struct cuckoo_place to)
{
    const struct kicking *kicking = (struct kicking *)table;
    set_slot(kicking->store, (struct slot_address){kicking->sub_filter, to},
             fingerprint_at(kicking, from));
}

static bool kick_in_newest(struct cf *filter, const struct item_hash *hash,
                           struct slot_address *vacated)
{
    static const struct cuckoo_operations operations = {free_slot, other_bucket, copy};
    const struct cf_metadata *metadata = &filter->store.metadata;
    vacated->sub_filter = metadata->sub_filters - 1;
    const uint32_t mask = cf_bucket_mask(&metadata->config, vacated->sub_filter);
    struct kicking kicking = {
        {metadata->config.bucket_size}, &filter->store, vacated->sub_filter, mask};
    return cuckoo_make_room(&operations, &kicking.table, hash->buckets[0] & mask,
                            hash->buckets[1] & mask, filter->steps, filter->max_kicks,
                            &vacated->place);
}

int cf_add(struct cf *filter, struct slice item)
{
    struct cf_store *store = &filter->store;
    const struct item_hash hash = hash_item(item);
    struct cf_metadata metadata = store->metadata;
    struct slot_address at;

    if (!search_chain(store, &hash, FREE, &at) && !kick_in_newest(filter, &hash, &at)) {
        if (metadata.config.expansion == 0 || metadata.sub_filters == CF_MAX_SUB_FILTERS) {
            const int result = cf_store_finish(store, NULL);
            return result != 0 ? result : -EOVERFLOW;
        }
        const uint32_t added = metadata.sub_filters++;
        const uint32_t bucket = hash.buckets[0] & cf_bucket_mask(&metadata.config, added);
        at = (struct slot_address){added, {bucket, 0}};
    }
    set_slot(store, at, hash.fingerprint);
    metadata.items++;
    return cf_store_finish(store, &metadata);
}

int cf_count(struct cf *filter, struct slice item, uint64_t *count)
{
    struct cf_store *store = &filter->store;
    const struct cf_config *config = &store->metadata.config;
    const struct item_hash hash = hash_item(item);
    *count = 0;
    for (uint32_t sub_filter = 0; sub_filter < store->metadata.sub_filters; sub_filter++) {
        const uint32_t mask = cf_bucket_mask(config, sub_filter);
        for (size_t i = 0; i < ARRAY_SIZE(hash.buckets); i++) {
            const uint8_t *slots = cf_store_read(store, sub_filter, hash.buckets[i] & mask);
            for (uint32_t slot = 0; slot < config->bucket_size; slot++)
                *count += slots[slot] == hash.fingerprint;
        }
    }
    return cf_store_finish(store, NULL);
}

int cf_exists(struct cf *filter, struct slice item, bool *exists)
{
    const struct item_hash hash = hash_item(item);
    struct slot_address at;
    *exists = search_chain(&filter->store, &hash, hash.fingerprint, &at);
    return cf_store_finish(&filter->store, NULL);
}

int cf_delete(struct cf *filter, struct slice item, bool *deleted)
{
    struct cf_store *store = &filter->store;
    const struct item_hash hash = hash_item(item);
    struct slot_address at;
    *deleted = search_chain(store, &hash, hash.fingerprint, &at);
    if (!*deleted)
        return cf_store_finish(store, NULL);

    struct cf_metadata metadata = store->metadata;
    metadata.items--;
    metadata.deleted++;
    set_slot(store, at, FREE);
    return cf_store_finish(store, &metadata);
}
