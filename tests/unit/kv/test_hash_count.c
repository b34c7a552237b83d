/* The store hashes a key once for each get, put and delete. That digest serves the write buffer,
 * the cache, every sub-filter of the index, the heat filters and the commit. */
#include <errno.h>

#include "base/hash.h"
#include "kv/stats.h"
#include "tests/support/memory_device.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"

enum {
    KEYS = 40000,
    KEYS_A_SYNC = 500,
};

static uint64_t hashes;

uint64_t __real_hash_key(struct slice key, uint64_t seed);
uint64_t __wrap_hash_key(struct slice key, uint64_t seed);

uint64_t __wrap_hash_key(struct slice key, uint64_t seed)
{
    hashes++;
    return __real_hash_key(key, seed);
}

/* Commits are counted too. The store is too empty to be cleaned, which hashes what it moves. */
static void write_all(struct kv *kv, enum kv_op_kind kind, uint64_t first)
{
    const uint64_t before = hashes;
    for (uint64_t number = first; number < first + KEYS; number++) {
        uint8_t bytes[sizeof number];
        store_u64(bytes, number);
        const struct slice key = {bytes, sizeof bytes};
        const struct kv_op op = {.kind = kind, .key = key, .value = {bytes, kind != KV_DELETE}};
        REQUIRE_OK(kv_write(kv, &(struct kv_batch){.ops = &op, .count = 1}));
        if ((number + 1) % KEYS_A_SYNC == 0)
            REQUIRE_OK(kv_sync(kv));
    }
    ck_assert_uint_eq(hashes - before, KEYS);
}

static void get_all(struct kv *kv, uint64_t first, int expected)
{
    const uint64_t before = hashes;
    for (uint64_t number = first; number < first + KEYS; number++) {
        uint8_t key[sizeof number];
        store_u64(key, number);
        uint8_t value;
        size_t size;
        REQUIRE(kv_get(kv, (struct slice){key, sizeof key}, &value, 1, &size) == expected);
    }
    ck_assert_uint_eq(hashes - before, KEYS);
}

/* With the index's own choice of slot, and with the one that leaves no bit to split on. */
START_TEST(each_operation_hashes_its_key_once)
{
    const bool chained = _i == 1;
    struct memory_device *device = memory_device_create(64 * MIB, 512);
    const struct kv_format_options format = {
        .contents = KV_CONTENTS_PAIRS,
        .block_size = 4096,
        .spare_percent = KV_DEFAULT_SPARE_PERCENT,
        .index_value_bits = chained ? INDEX_MAX_VALUE_BITS : 0,
        .seed = 1,
    };
    struct kv *kv = NULL;
    REQUIRE_OK(kv_format(&device->base, &format, NULL));
    REQUIRE_OK(kv_open(&device->base, &(struct kv_options){0}, &kv, NULL));
    write_all(kv, KV_PUT_DATA, 0);
    get_all(kv, 0, 0);

    /* Again with an empty cache. */
    REQUIRE_OK(kv_close(kv));
    REQUIRE_OK(kv_open(&device->base, &(struct kv_options){0}, &kv, NULL));
    get_all(kv, KEYS, -ENOENT);
    get_all(kv, 0, 0);
    write_all(kv, KV_DELETE, KEYS);

    struct kv_stats stats;
    kv_get_stats(kv, &stats);
    ck_assert(chained ? stats.index.sub_filters >= 4 : stats.index.sub_filters == 1);
    ck_assert(!chained || stats.false_positives > 0);

    write_all(kv, KV_PUT_METADATA, KEYS / 2);
    write_all(kv, KV_DELETE, 0);
    get_all(kv, 0, -ENOENT);
    REQUIRE_OK(kv_close(kv));
    memory_device_destroy(device);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("hash count");
    suite_add_loop(suite, each_operation_hashes_its_key_once, 2);
    return suite;
}
