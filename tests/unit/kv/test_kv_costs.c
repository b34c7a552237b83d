/* What the store's operations cost, as the device counts it. */
#include <errno.h>

#include "base/clock.h"
#include "base/waiting.h"
#include "tests/support/suite.h"
#include "tests/support/test_store.h"

static struct device_counts counts(const struct test_store *store)
{
    return memory_device_counts(store->device->memory);
}

static void create_large(struct test_store *store, uint32_t sector_size)
{
    struct kv_format_options format = test_store_format();
    format.size = 256 * MIB;
    format.segment_size = 0;
    test_store_init(store, format.size, sector_size);
    ck_assert_int_eq(kv_format(&store->device->base, &format, NULL), 0);
    test_store_open(store);
}

/* Invariant 12. Loops over enum gc_kind. */
START_TEST(each_device_byte_is_counted_once)
{
    struct test_store store;
    test_store_create(&store, NULL);
    store.options.gc = (enum gc_kind)_i;
    test_store_reopen(&store);
    const struct device_counts before = counts(&store);

    for (uint32_t i = 0; i < 6000; i++) {
        const uint32_t id = (uint32_t)rng_below(&store.rng, 650);
        ck_assert_int_eq(test_put(&store, id, i, 900), 0);
        if (rng_percent(&store.rng, i < 3000 ? 30 : 1))
            ck_assert_int_eq(kv_sync(store.kv), 0);
    }
    ck_assert_int_eq(kv_checkpoint(store.kv), 0);

    const struct kv_stats stats = test_kv_stats(store.kv);
    const uint64_t *counted = stats.since_open.of;
    const struct device_counts after = counts(&store);
    ck_assert_uint_eq(kv_device_bytes_written(&stats.since_open),
                      after.bytes_written - before.bytes_written);
    ck_assert_uint_eq(counted[KV_DEVICE_FLUSHES], after.flushes - before.flushes);
    ck_assert_uint_eq(counted[KV_DEVICE_READS], after.reads - before.reads);
    ck_assert_uint_eq(counted[KV_DEVICE_BYTES_READ], after.bytes_read - before.bytes_read);
    ck_assert_uint_eq(counted[KV_APP_BYTES_WRITTEN], (uint64_t)6000 * 900);
    for (unsigned cause = 0; cause < KV_CAUSE_COUNT; cause++)
        ck_assert_uint_gt(counted[cause], 0);

    test_store_reopen(&store);
    const struct kv_stats reopened = test_kv_stats(store.kv);
    ck_assert_uint_eq(kv_device_bytes_written(&reopened.total), counts(&store).bytes_written);
    test_store_destroy(&store);
}
END_TEST

/* Loops over the two sector sizes. */
START_TEST(a_small_sync_is_one_write_and_one_flush)
{
    const uint32_t sector_size = _i ? DEVICE_MAX_SECTOR : DEVICE_MIN_SECTOR;
    struct test_store store;
    create_large(&store, sector_size);
    test_put_range(&store, 0, 1, 1, 100);
    ck_assert_int_eq(kv_sync(store.kv), 0);

    const struct device_counts before = counts(&store);
    for (uint32_t id = 1; id <= 20; id++) {
        ck_assert_int_eq(test_put(&store, id, 1, 100), 0);
        ck_assert_int_eq(kv_sync(store.kv), 0);
        ck_assert_int_eq(kv_sync(store.kv), 0);
    }
    const struct device_counts after = counts(&store);
    ck_assert_uint_eq(after.writes - before.writes, 20);
    ck_assert_uint_eq(after.flushes - before.flushes, 20);
    ck_assert_uint_eq(after.bytes_written - before.bytes_written, 20 * (uint64_t)sector_size);
    test_store_destroy(&store);
}
END_TEST

START_TEST(the_buffer_absorbs_rewrites)
{
    struct test_store store;
    create_large(&store, DEVICE_MIN_SECTOR);
    for (uint32_t version = 1; version <= 200; version++)
        test_put_range(&store, 0, 1, version, 1000);
    ck_assert_int_eq(kv_sync(store.kv), 0);
    ck_assert_uint_lt(test_kv_stats(store.kv).since_open.of[KV_WRITTEN_DATA], 2000);
    test_store_destroy(&store);
}
END_TEST

START_TEST(a_hit_is_one_read_and_a_miss_is_none)
{
    enum {
        KEYS = 100000,
        PROBES = 5000
    };
    struct test_store store;
    create_large(&store, DEVICE_MIN_SECTOR);
    test_put_range(&store, 0, KEYS, 1, 200);
    store.options.cache_size = MIB;
    test_store_reopen(&store);

    uint64_t reads = counts(&store).reads;
    for (unsigned i = 0; i < PROBES; i++) {
        const uint32_t id = (uint32_t)rng_below(&store.rng, KEYS);
        test_expect_range(&store, id, id + 1, 1, 200);
    }
    ck_assert_uint_le(counts(&store).reads - reads, PROBES * 101 / 100);
    ck_assert_uint_ge(counts(&store).reads - reads, PROBES / 2);

    reads = counts(&store).reads;
    for (uint32_t id = KEYS; id < KEYS + PROBES; id++)
        ck_assert_int_eq(test_compare(&store, id, 1, 200), -ENOENT);
    ck_assert_uint_le(counts(&store).reads - reads, PROBES / 100);
    test_store_destroy(&store);
}
END_TEST

START_TEST(an_image_gives_a_small_record_alone_until_its_page_is_missed_again)
{
    struct test_store store;
    create_large(&store, DEVICE_MAX_SECTOR);
    faulty_device_reshape(store.device, DEVICE_MAX_SECTOR, 1);
    test_put_range(&store, 0, 50000, 1, 100);
    test_store_reopen(&store);

    uint64_t bytes[3];
    for (uint32_t round = 0; round < ARRAY_SIZE(bytes); round++) {
        const uint64_t before = counts(&store).bytes_read;
        test_expect_range(&store, 1000, 1001, 1, 100);
        bytes[round] = counts(&store).bytes_read - before;
        /* Misses far apart, so that readahead forgets this one. */
        for (uint32_t id = 5000 + round * 100; id < 45000; id += 4000)
            test_expect_range(&store, id, id + 1, 1, 100);
    }
    ck_assert_uint_lt(bytes[0], 200);
    ck_assert_uint_ge(bytes[1], 4096);
    ck_assert_uint_eq(bytes[2], 0);
    test_store_destroy(&store);
}
END_TEST

START_TEST(neighbours_are_fetched_together)
{
    enum {
        KEYS = 32
    };
    struct test_store store;
    create_large(&store, DEVICE_MIN_SECTOR);
    test_put_range(&store, 0, KEYS, 1, TEST_BLOCK_SIZE);
    test_store_reopen(&store);

    static uint8_t values[KEYS + 1][TEST_BLOCK_SIZE];
    struct test_key keys[KEYS + 1];
    struct kv_read reads[KEYS + 1];
    for (uint32_t id = 0; id <= KEYS; id++)
        reads[id] = (struct kv_read){test_key(id, &keys[id]), values[id], TEST_BLOCK_SIZE, 0, 1};
    const uint64_t before = counts(&store).reads;
    kv_get_many(store.kv, reads, KEYS + 1);
    ck_assert_uint_eq(counts(&store).reads - before, 1);

    ck_assert_int_eq(reads[KEYS].result, -ENOENT);
    for (uint32_t id = 0; id < KEYS; id++) {
        size_t size;
        ck_assert_int_eq(reads[id].result, 0);
        ck_assert_int_eq(kv_get(store.kv, reads[id].key, values[KEYS], TEST_BLOCK_SIZE, &size), 0);
        ck_assert_uint_eq(reads[id].size, size);
        ck_assert_mem_eq(values[id], values[KEYS], size);
    }
    test_store_destroy(&store);
}
END_TEST

START_TEST(a_checkpoint_flushes_as_it_goes)
{
    struct test_store store;
    create_large(&store, DEVICE_MIN_SECTOR);
    test_put_range(&store, 0, 250000, 1, 8);
    ck_assert_int_eq(kv_sync(store.kv), 0);

    const struct device_counts before = counts(&store);
    ck_assert_int_eq(kv_checkpoint(store.kv), 0);
    const uint64_t bytes = counts(&store).bytes_written - before.bytes_written;
    const uint64_t superblock_flushes = 3;
    ck_assert_uint_gt(bytes, 4000000);
    ck_assert_uint_ge(counts(&store).flushes - before.flushes, bytes / MIB + superblock_flushes);
    test_store_destroy(&store);
}
END_TEST

struct warnings {
    struct wait_listener listener;
    unsigned of[WAIT_LONG + 1];
};

static void count_warning(struct wait_listener *listener, enum wait_length length)
{
    ((struct warnings *)listener)->of[length]++;
}

START_TEST(only_calls_that_reach_the_device_warn_of_a_wait)
{
    struct test_store store;
    create_large(&store, DEVICE_MIN_SECTOR);
    struct warnings warnings = {.listener.warn = count_warning};
    waiting_set_listener(&warnings.listener);

    test_put_range(&store, 0, 1, 1, TEST_BLOCK_SIZE);
    test_expect_range(&store, 0, 1, 1, TEST_BLOCK_SIZE);
    ck_assert_uint_eq(warnings.of[WAIT_BRIEF] + warnings.of[WAIT_LONG], 0);
    ck_assert_int_eq(kv_sync(store.kv), 0);
    ck_assert_int_eq(kv_sync(store.kv), 0);
    ck_assert_uint_eq(warnings.of[WAIT_LONG], 1);

    test_store_reopen(&store);
    warnings.of[WAIT_BRIEF] = 0;
    test_expect_range(&store, 0, 1, 1, TEST_BLOCK_SIZE);
    ck_assert_uint_eq(warnings.of[WAIT_BRIEF], 1);
    waiting_set_listener(NULL);
    test_store_destroy(&store);
}
END_TEST

START_TEST(an_unused_store_is_never_written)
{
    struct test_store store;
    test_store_create(&store, NULL);
    test_put_range(&store, 0, 100, 1, 100);
    store.options.commit_interval_ms = 1;
    test_store_close(&store);

    const uint64_t before = counts(&store).writes;
    test_store_open(&store);
    ck_assert_int_eq(kv_start_threads(store.kv), 0);
    test_expect_range(&store, 0, 100, 1, 100);
    clock_sleep_ns(200 * NS_PER_MS);
    ck_assert_int_eq(kv_sync(store.kv), 0);
    test_store_close(&store);
    ck_assert_uint_eq(counts(&store).writes, before);
    test_store_destroy(&store);
}
END_TEST

static void open_with_a_long_delay(struct test_store *store)
{
    test_store_create(store, NULL);
    test_put_range(store, 0, 4, 1, 100);
    store->options.delay_ms = 3600 * 1000;
    store->options.commit_interval_ms = 1;
    test_store_reopen(store);
    ck_assert_int_eq(kv_start_threads(store->kv), 0);
}

/* Many times what the buffers hold, and then longer than it takes to count as idle. */
START_TEST(with_a_delay_what_is_undone_is_never_written)
{
    struct test_store store;
    open_with_a_long_delay(&store);
    const uint64_t before = counts(&store).writes;
    test_put_range(&store, 0, 1, 2, 200);
    ck_assert_int_eq(test_delete(&store, 1), 0);
    for (uint32_t id = 100; id < 3000; id++) {
        ck_assert_int_eq(test_put(&store, id, 1, TEST_BLOCK_SIZE), 0);
        ck_assert_int_eq(test_delete(&store, id - 1), 0);
    }
    clock_sleep_ns(1200 * NS_PER_MS);
    ck_assert_uint_eq(counts(&store).writes, before);

    ck_assert_int_eq(kv_sync(store.kv), 0);
    const uint64_t used = test_kv_stats(store.kv).space.used;
    test_store_crash(&store, LOSS_DROP_ALL);
    ck_assert_uint_eq(test_kv_stats(store.kv).space.used, used);
    ck_assert_uint_eq(test_kv_stats(store.kv).index.keys, 4);
    test_expect_range(&store, 0, 1, 2, 200);
    test_expect_range(&store, 2999, 3000, 1, TEST_BLOCK_SIZE);
    test_store_destroy(&store);
}
END_TEST

START_TEST(with_a_delay_a_full_buffer_is_still_committed)
{
    struct test_store store;
    open_with_a_long_delay(&store);
    test_put_range(&store, 0, 600, 2, TEST_BLOCK_SIZE);
    ck_assert_uint_gt(test_kv_stats(store.kv).index.keys, 500);
    test_store_reopen(&store);
    test_expect_range(&store, 0, 600, 2, TEST_BLOCK_SIZE);
    test_store_destroy(&store);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite =
        SUITE_OF("kv costs", the_buffer_absorbs_rewrites, a_hit_is_one_read_and_a_miss_is_none,
                 an_image_gives_a_small_record_alone_until_its_page_is_missed_again,
                 only_calls_that_reach_the_device_warn_of_a_wait, a_checkpoint_flushes_as_it_goes,
                 neighbours_are_fetched_together, an_unused_store_is_never_written,
                 with_a_delay_what_is_undone_is_never_written,
                 with_a_delay_a_full_buffer_is_still_committed);
    suite_add_loop(suite, each_device_byte_is_counted_once, 3);
    suite_add_loop(suite, a_small_sync_is_one_write_and_one_flush, 2);
    return suite;
}
