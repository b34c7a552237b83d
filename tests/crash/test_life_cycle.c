/* One store through all that can happen to it: fill, churn, crash, damage, salvage, growth, more
 * churn, and the deletion of nearly everything. LIFE_KEYS sets its size. Without that it is small,
 * and has small parts and short fingerprints, so that its index gets into the same states. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/size.h"
#include "kv/ondisk/superblock.h"
#include "kv/salvage.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/support/test_store.h"

enum {
    SMALL_KEYS = 60000,
    VALUE_SIZE = 100,
    BYTES_A_KEY = 280, /* of the device, at first: the cleaner has to work */
};

struct life {
    struct test_store store;
    bool has_threads;
    uint32_t keys;
    uint32_t *versions; /* 0: deleted */
    uint32_t last_version;
    uint32_t longest_chain;
    uint64_t began_at;
};

static void put(struct life *life, uint32_t id)
{
    life->versions[id] = ++life->last_version;
    REQUIRE_OK(test_put(&life->store, id, life->versions[id], VALUE_SIZE));
    if (life->last_version % 1024 == 0)
        life->longest_chain =
            (uint32_t)max_u64(life->longest_chain, test_kv_stats(life->store.kv).index.sub_filters);
}

static void fill(struct life *life, uint32_t keys)
{
    for (; life->keys < keys; life->keys++)
        put(life, life->keys);
}

static void churn(struct life *life, uint32_t writes)
{
    const uint64_t cleaned = test_kv_stats(life->store.kv).total.of[KV_SEGMENTS_CLEANED];
    for (uint32_t n = 0; n < writes; n++)
        put(life, (uint32_t)rng_below(&life->store.rng, life->keys));
    ck_assert_uint_gt(test_kv_stats(life->store.kv).total.of[KV_SEGMENTS_CLEANED], cleaned);
}

static void open_store(struct life *life)
{
    test_store_open(&life->store);
    if (life->has_threads)
        REQUIRE_OK(kv_start_threads(life->store.kv));
}

static void report(struct life *life, const char *stage)
{
    const struct index_stats index = test_kv_stats(life->store.kv).index;
    printf("%-10s %4" PRIu64 " s: %" PRIu64 " keys, index of %s in %" PRIu32 " sub-filters\n",
           stage, (clock_now_ns() - life->began_at) / NS_PER_SECOND, index.keys,
           size_format(index.bytes).text, index.sub_filters);
    fflush(stdout);
}

static void expect_all(struct life *life, const char *stage)
{
    for (uint32_t id = 0; id < life->keys; id++) {
        const int result = test_compare(&life->store, id, life->versions[id], VALUE_SIZE);
        REQUIRE_THAT(result == (life->versions[id] ? 0 : -ENOENT), "%s: key %" PRIu32 " gave %d",
                     stage, id, result);
    }
    report(life, stage);
}

static void crash(struct life *life)
{
    REQUIRE_OK(kv_sync(life->store.kv));
    test_store_cut(&life->store, LOSS_MIXED);
    open_store(life);
}

static void lose_checkpoint_and_salvage(struct life *life)
{
    struct test_store *store = &life->store;
    struct superblock superblock;
    struct kv_salvage_summary summary;
    struct error error = {""};
    test_store_close(store);
    REQUIRE_OK(superblock_read(&(struct io){.device = &store->device->base}, &superblock, NULL));
    for (unsigned copy = 0; copy < 2; copy++)
        store->device->memory->bytes[(uint64_t)superblock.checkpoint.first_segment[copy] *
                                     superblock.identity.segment_size] ^= 1;
    ck_assert_int_eq(test_store_try_open(store), -EUCLEAN);
    REQUIRE_THAT(kv_salvage(&store->device->base, NULL, &summary, &error) == 0, "%s", error.text);
    open_store(life);
    ck_assert_uint_le(test_kv_stats(store->kv).index.sub_filters, 3);
}

/* The bound that docs/index.md states. With threads, a rebuild may still be under way. */
static void expect_memory_back(struct life *life)
{
    const uint64_t deadline = clock_now_ns() + 600 * NS_PER_SECOND;
    struct index_stats index = test_kv_stats(life->store.kv).index;
    for (; index.bytes > 64 * index.keys + MIB; index = test_kv_stats(life->store.kv).index) {
        REQUIRE(life->has_threads && clock_now_ns() < deadline);
        clock_sleep_ns(10 * NS_PER_MS);
    }
}

static void delete_all_but(struct life *life, uint32_t kept)
{
    for (uint32_t id = kept; id < life->keys; id++) {
        REQUIRE_OK(test_delete(&life->store, id));
        life->versions[id] = 0;
    }
    REQUIRE_OK(kv_sync(life->store.kv));
}

static void begin(struct life *life, uint32_t keys, bool has_threads)
{
    const bool is_small = keys <= SMALL_KEYS;
    const struct kv_format_options format = {
        .contents = KV_CONTENTS_PAIRS,
        .size = (uint64_t)keys * BYTES_A_KEY,
        .block_size = TEST_BLOCK_SIZE,
        .spare_percent = KV_DEFAULT_SPARE_PERCENT,
        .segment_size = is_small ? 2 * TEST_SEGMENT_SIZE : 0,
        .index_value_bits = is_small ? INDEX_MAX_VALUE_BITS : 0,
        .seed = 1,
    };
    *life = (struct life){
        .has_threads = has_threads,
        .versions = calloc(2 * (size_t)keys, sizeof *life->versions),
        .began_at = clock_now_ns(),
    };
    REQUIRE(life->versions != NULL);
    test_store_init(&life->store, 2 * format.size,
                    is_small ? DEVICE_MIN_SECTOR : DEVICE_MAX_SECTOR);
    REQUIRE_OK(kv_format(&life->store.device->base, &format, NULL));
    open_store(life);
}

static void end(struct life *life)
{
    test_kv_require_sound(life->store.kv);
    test_store_close(&life->store);
    test_store_destroy(&life->store);
    free(life->versions);
}

START_TEST(a_store_keeps_its_keys_through_a_whole_life)
{
    const char *setting = getenv("LIFE_KEYS");
    uint64_t count = SMALL_KEYS;
    REQUIRE(!setting || (count_parse(setting, &count) == 0 && count < UINT32_MAX / 8));
    const uint32_t keys = (uint32_t)count;
    struct life life;
    begin(&life, keys, _i == 0);
    fill(&life, keys);
    report(&life, "filled");
    churn(&life, keys + keys / 2);
    crash(&life);
    expect_all(&life, "crashed");
    lose_checkpoint_and_salvage(&life);
    expect_all(&life, "salvaged");

    REQUIRE_OK(kv_grow(life.store.kv, life.store.device->base.size, NULL));
    fill(&life, 2 * keys);
    churn(&life, 3 * keys);
    crash(&life);
    expect_all(&life, "grown");

    delete_all_but(&life, keys / 100);
    expect_memory_back(&life);
    crash(&life);
    expect_all(&life, "emptied");
    end(&life);
}
END_TEST

/* Fingerprints that allow no split: every doubling chains, and no part can merge. */
START_TEST(the_index_is_rebuilt_when_it_is_long_or_sparse)
{
    struct life life;
    begin(&life, SMALL_KEYS, _i == 0);
    REQUIRE_OK(kv_grow(life.store.kv, life.store.device->base.size, NULL));
    fill(&life, 2 * SMALL_KEYS);
    ck_assert_uint_ge(life.longest_chain, 6);
    if (!life.has_threads)
        ck_assert_uint_le(life.longest_chain, 7);
    ck_assert_uint_gt(test_kv_stats(life.store.kv).index.bytes, MIB);
    crash(&life);
    expect_all(&life, "filled");

    delete_all_but(&life, 100);
    expect_memory_back(&life);
    if (!life.has_threads)
        ck_assert_uint_lt(test_kv_stats(life.store.kv).index.bytes, 100 * KIB);
    crash(&life);
    expect_all(&life, "emptied");
    end(&life);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("life cycle");
    suite_add_loop(suite, a_store_keeps_its_keys_through_a_whole_life, getenv("LIFE_KEYS") ? 1 : 2);
    suite_add_loop(suite, the_index_is_rebuilt_when_it_is_long_or_sparse, 2);
    return suite;
}
