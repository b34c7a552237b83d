/* Devices whose bytes are right, but whose reads are not. */
#include <errno.h>

#include "tests/crash/harness/sample.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"

enum {
    KEYS = 300
};

/* Each read of a recovery in turn, the superblocks, the checkpoint and the unconfirmed tail too. */
START_TEST(one_wrong_read_costs_a_recovery_nothing)
{
    struct sample *sample = sample_create(40, false);
    struct test_store *store = &sample->store;
    bool tripped = true;
    for (uint64_t reads = 0; tripped; reads++) {
        sample_restore(sample);
        faulty_device_arm(store->device, (struct fault){CALL_GARBLED_READ, reads, false});
        test_store_open(store);
        tripped = faulty_device_tripped(store->device);
        faulty_device_arm(store->device, (struct fault){0});
        ck_assert_uint_eq(sample_count_unreadable(sample), 0);
        ck_assert_uint_eq(test_kv_stats(store->kv).damage_count, 0);
    }
    sample_destroy(sample);
}
END_TEST

static void create_circular_log(struct test_store *store)
{
    test_store_create(store, NULL);
    store->options.gc = GC_FIFO;
    store->options.cache_size = 1;
    test_store_reopen(store);
    test_put_range(store, 0, KEYS, 1, TEST_BLOCK_SIZE);
    REQUIRE_OK(kv_sync(store->kv));
}

START_TEST(one_wrong_read_costs_the_cleaner_and_readers_nothing)
{
    struct test_store store;
    create_circular_log(&store);
    for (uint64_t reads = 0; reads < 600; reads += 1 + reads / 2) {
        faulty_device_arm(store.device, (struct fault){CALL_GARBLED_READ, reads, false});
        test_churn(&store, 1);
        test_expect_range(&store, 0, KEYS, 1, TEST_BLOCK_SIZE);
        ck_assert(faulty_device_tripped(store.device));
    }
    ck_assert_uint_eq(test_kv_stats(store.kv).lost_keys, 0);
    ck_assert_uint_eq(test_kv_stats(store.kv).damage_count, 0);
    test_store_destroy(&store);
}
END_TEST

/* Reads of whole segments always come out wrong somewhere. */
struct noisy_link {
    struct device_ops ops;
    const struct device_ops *below;
    uint64_t spoiled;
};

static int noisy_read(struct device *device, uint64_t offset, uint8_t *buffer, size_t size)
{
    struct noisy_link *link = (struct noisy_link *)device->ops;
    const int result = link->below->read(device, offset, buffer, size);
    if (size > TEST_SEGMENT_SIZE / 2)
        buffer[hash_mix(++link->spoiled) % size] ^= 1;
    return result;
}

START_TEST(a_link_that_spoils_every_large_read_loses_no_key)
{
    struct test_store store;
    create_circular_log(&store);
    struct noisy_link link = {*store.device->base.ops, store.device->base.ops, 0};
    link.ops.read = noisy_read;
    store.device->base.ops = &link.ops;
    test_churn(&store, 3);
    ck_assert_uint_gt(link.spoiled, 50);
    test_expect_range(&store, 0, KEYS, 1, TEST_BLOCK_SIZE);
    test_store_destroy(&store);
}
END_TEST

START_TEST(an_unreadable_segment_is_set_aside_and_its_keys_come_back_with_it)
{
    struct test_store store;
    create_circular_log(&store);
    const uint32_t segment = test_locate(&store, KEYS / 2).segment;
    const uint64_t capacity = test_kv_stats(store.kv).space.capacity;
    store.device->unreadable_offset = (uint64_t)segment * TEST_SEGMENT_SIZE;
    store.device->unreadable_size = TEST_SEGMENT_SIZE;

    test_churn(&store, 4);
    ck_assert_int_eq(test_compare(&store, KEYS / 2, 1, TEST_BLOCK_SIZE), -EIO);
    ck_assert_uint_eq(test_kv_stats(store.kv).damage_count, 1);
    ck_assert_uint_lt(test_kv_stats(store.kv).space.capacity, capacity);

    store.device->unreadable_size = 0;
    test_expect_range(&store, 0, KEYS, 1, TEST_BLOCK_SIZE);

    /* Once it is empty, it is still not trusted with new data. */
    const uint8_t *bytes = store.device->memory->bytes + store.device->unreadable_offset;
    const uint64_t first_checksum = load_u64(bytes);
    test_put_range(&store, 0, KEYS, 2, TEST_BLOCK_SIZE);
    test_churn(&store, 2);
    ck_assert_uint_eq(load_u64(bytes), first_checksum);
    test_store_reopen(&store);
    ck_assert_uint_eq(test_kv_stats(store.kv).space.capacity, capacity);
    test_store_destroy(&store);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("bad reads", one_wrong_read_costs_a_recovery_nothing,
                    one_wrong_read_costs_the_cleaner_and_readers_nothing,
                    a_link_that_spoils_every_large_read_loses_no_key,
                    an_unreadable_segment_is_set_aside_and_its_keys_come_back_with_it);
}
