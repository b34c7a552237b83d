#include "lib/cf_store.h"

#include <errno.h>
#include <stdlib.h>

enum {
    METADATA_VERSION = 1,
    METADATA_SIZE = 27,
    MAX_KEY_SIZE = 9 + CF_MAX_NAME_SIZE,
    MAX_BUCKET_BITS = 32,
};

struct key {
    uint8_t bytes[MAX_KEY_SIZE];
    size_t size;
};

static void make_key(struct key *key, const struct cf_store *store, const struct cf_page *page)
{
    uint8_t *to = put_slice(put_u8(key->bytes, 0), slice_of_text(page ? "cfp" : "cfm"));
    if (page)
        to = put_u32(put_u8(to, (uint8_t)page->sub_filter), page->number);
    to = put_slice(to, (struct slice){store->name, store->name_size});
    key->size = (size_t)(to - key->bytes);
}

bool cf_config_is_valid(const struct cf_config *config)
{
    return config->capacity >= 1 && config->bucket_size >= 1 &&
           config->bucket_size <= CF_MAX_BUCKET_SIZE && config->max_kicks >= 1 &&
           config->max_kicks <= CF_MAX_KICKS && config->expansion <= CF_MAX_EXPANSION;
}

uint32_t cf_bucket_mask(const struct cf_config *config, uint32_t sub_filter)
{
    const uint64_t first_buckets = max_u64(divide_up(config->capacity, config->bucket_size), 2);
    const uint64_t bits_a_step = bit_width(max_u64(config->expansion, 1) - 1);
    const uint64_t bits = bit_width(first_buckets - 1) + sub_filter * bits_a_step;
    return (uint32_t)(((uint64_t)1 << min_u64(bits, MAX_BUCKET_BITS)) - 1);
}

static int decode_metadata(struct slice value, struct cf_metadata *metadata)
{
    struct reader reader = reader_of(value);
    if (take_u8(&reader) > METADATA_VERSION)
        return -EPROTO;
    metadata->sub_filters = take_u8(&reader);
    metadata->config.bucket_size = take_u8(&reader);
    metadata->config.max_kicks = take_u16(&reader);
    metadata->config.expansion = take_u16(&reader);
    metadata->config.capacity = take_u32(&reader);
    metadata->items = take_u64(&reader);
    metadata->deleted = take_u64(&reader);
    const bool valid = !reader.failed && reader.left == 0 &&
                       cf_config_is_valid(&metadata->config) && metadata->sub_filters >= 1 &&
                       metadata->sub_filters <= CF_MAX_SUB_FILTERS;
    return valid ? 0 : -EBADMSG;
}

static void encode_metadata(uint8_t value[METADATA_SIZE], const struct cf_metadata *metadata)
{
    uint8_t *to = put_u8(value, METADATA_VERSION);
    to = put_u8(to, (uint8_t)metadata->sub_filters);
    to = put_u8(to, (uint8_t)metadata->config.bucket_size);
    to = put_u16(to, (uint16_t)metadata->config.max_kicks);
    to = put_u16(to, (uint16_t)metadata->config.expansion);
    to = put_u32(to, metadata->config.capacity);
    to = put_u64(to, metadata->items);
    put_u64(to, metadata->deleted);
}

int cf_store_open(struct cf_store *store, struct emberkv *kv, struct slice name)
{
    if (name.size == 0 || name.size > CF_MAX_NAME_SIZE)
        return -EINVAL;
    *store = (struct cf_store){
        .kv = kv,
        .name_size = name.size,
        .metadata = {.config = CF_DEFAULT_CONFIG, .sub_filters = 1},
    };
    put_slice(store->name, name);

    struct key key;
    make_key(&key, store, NULL);
    uint8_t value[METADATA_SIZE + 1]; /* a longer one still shows its version */
    size_t size = 0;
    const int result = emberkv_get(kv, key.bytes, key.size, value, sizeof value, &size);
    if (result != 0 && result != -ERANGE)
        return result == -ENOENT ? 0 : result;
    store->stored = true;
    return decode_metadata((struct slice){value, min_size(size, sizeof value)}, &store->metadata);
}

void cf_store_close(struct cf_store *store)
{
    free(store->changed);
}

uint64_t cf_store_max_pages(const struct cf_store *store)
{
    uint64_t ops = 0;
    uint64_t bytes = 0;
    emberkv_get_stat(store->kv, EMBERKV_STAT_MAX_BATCH_OPS, &ops);
    emberkv_get_stat(store->kv, EMBERKV_STAT_MAX_BATCH_BYTES, &bytes);
    return min_u64(ops, bytes / (MAX_KEY_SIZE + CF_MAX_PAGE_SIZE)) - 1; /* one for the metadata */
}

static uint32_t buckets_a_page(const struct cf_config *config, uint32_t sub_filter)
{
    const uint32_t most = 1U << bit_width(CF_MAX_PAGE_SIZE / 2 / config->bucket_size);
    return ((most - 1) & cf_bucket_mask(config, sub_filter)) + 1;
}

static void load_page(struct cf_store *store, struct cf_page *page)
{
    struct key key;
    make_key(&key, store, page);
    size_t size = 0;
    int result = store->result;
    if (result == 0)
        result = emberkv_get(store->kv, key.bytes, key.size, page->slots, page->size, &size);
    if (result == -ERANGE || (result == 0 && size != page->size))
        result = -EBADMSG;
    if (result != 0)
        memset(page->slots, 0, page->size);
    if (result != -ENOENT)
        store->result = result;
}

static bool is_page(const struct cf_page *page, uint32_t sub_filter, uint32_t number)
{
    return page->size > 0 && page->sub_filter == sub_filter && page->number == number;
}

/* Finds the page of @bucket, and where in it the bucket starts. */
static struct cf_page *find_page(struct cf_store *store, uint32_t sub_filter, uint32_t bucket,
                                 size_t *offset)
{
    const struct cf_config *config = &store->metadata.config;
    const uint32_t buckets = buckets_a_page(config, sub_filter);
    const uint32_t number = bucket / buckets;
    *offset = (size_t)(bucket % buckets) * config->bucket_size;

    for (size_t i = 0; i < store->changed_count; i++) {
        if (is_page(&store->changed[i], sub_filter, number))
            return &store->changed[i];
    }
    struct cf_page *page = &store->last_read;
    if (!is_page(page, sub_filter, number)) {
        page->sub_filter = sub_filter;
        page->number = number;
        page->size = buckets * config->bucket_size;
        load_page(store, page);
    }
    return page;
}

const uint8_t *cf_store_read(struct cf_store *store, uint32_t sub_filter, uint32_t bucket)
{
    size_t offset;
    const struct cf_page *page = find_page(store, sub_filter, bucket, &offset);
    return &page->slots[offset];
}

static bool reserve_changed_page(struct cf_store *store)
{
    if (store->changed_count < store->changed_capacity)
        return true;
    const size_t capacity = 2 * store->changed_capacity + 1;
    struct cf_page *changed = reallocarray(store->changed, capacity, sizeof *changed);
    if (!changed) {
        store->result = -ENOMEM;
        return false;
    }
    store->changed = changed;
    store->changed_capacity = capacity;
    return true;
}

uint8_t *cf_store_change(struct cf_store *store, uint32_t sub_filter, uint32_t bucket)
{
    size_t offset;
    struct cf_page *page = find_page(store, sub_filter, bucket, &offset);
    if (page == &store->last_read && reserve_changed_page(store)) {
        page = &store->changed[store->changed_count++];
        *page = store->last_read;
    }
    return &page->slots[offset];
}

static bool is_empty(const struct cf_page *page)
{
    return page->slots[0] == 0 && memcmp(page->slots, page->slots + 1, page->size - 1) == 0;
}

static int commit(struct cf_store *store, const struct cf_metadata *metadata)
{
    struct emberkv_batch *batch;
    int result = emberkv_batch_create(store->kv, &batch);
    if (result != 0)
        return result;

    struct key key;
    for (size_t i = 0; i < store->changed_count; i++) {
        const struct cf_page *page = &store->changed[i];
        make_key(&key, store, page);
        if (is_empty(page))
            emberkv_batch_delete(batch, key.bytes, key.size);
        else
            emberkv_batch_put(batch, key.bytes, key.size, page->slots, page->size);
    }
    uint8_t value[METADATA_SIZE];
    encode_metadata(value, metadata);
    make_key(&key, store, NULL);
    emberkv_batch_put(batch, key.bytes, key.size, value, sizeof value);

    result = emberkv_batch_commit(batch);
    emberkv_batch_destroy(batch);
    if (result == 0) {
        store->metadata = *metadata;
        store->stored = true;
    }
    return result;
}

int cf_store_finish(struct cf_store *store, const struct cf_metadata *metadata)
{
    const int result = store->result == 0 && metadata ? commit(store, metadata) : store->result;
    store->result = 0;
    store->changed_count = 0;
    store->last_read.size = 0;
    return result;
}
