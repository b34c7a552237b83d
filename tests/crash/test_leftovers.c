/* Bytes that were once good, and must not be taken for good again. */
#include <errno.h>

#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/support/test_store.h"

enum {
    SIZE = 900
};

static uint64_t checkpoints_of(const struct test_store *store)
{
    return test_kv_stats(store->kv).total.of[KV_CHECKPOINTS];
}

/* Invariant 5. The checkpoint points into segments that were emptied and reused since, and so does
 * the start of the journal. */
START_TEST(recovery_survives_the_reuse_of_what_it_replays)
{
    struct kv_format_options format = test_store_format();
    format.size *= 4;
    struct test_store store;
    test_store_create(&store, &format);
    test_put_range(&store, 0, 300, 1, SIZE);
    ck_assert_int_eq(kv_checkpoint(store.kv), 0);
    const uint64_t checkpoints = checkpoints_of(&store);
    const uint32_t segment = test_locate(&store, 0).segment;
    for (uint32_t id = 0; id < 100; id++)
        REQUIRE_OK(test_delete(&store, id));

    uint32_t version = 1;
    for (unsigned reuses = 0; reuses < 3;) {
        test_put_range(&store, 100, 300, ++version, SIZE);
        REQUIRE_OK(kv_sync(store.kv));
        bool reused = false;
        for (uint32_t id = 100; id < 300; id++)
            reused |= test_locate(&store, id).segment == segment;
        reuses += reused;
        ck_assert_uint_eq(checkpoints_of(&store), checkpoints);
        test_store_crash(&store, LOSS_DROP_ALL);
    }
    for (uint32_t id = 0; id < 100; id++)
        ck_assert_int_eq(test_compare(&store, id, 1, SIZE), -ENOENT);
    test_expect_range(&store, 100, 300, version, SIZE);
    test_kv_require_sound(store.kv);
    test_store_destroy(&store);
}
END_TEST

/* Invariant 6, as are the rest. The device drops a write, or puts it in the wrong place. What it
 * leaves is a perfect record of the same key. */
START_TEST(an_old_record_never_passes_for_a_new_one)
{
    struct test_store store;
    test_store_create(&store, NULL);
    enum {
        MAX_VERSIONS = 1000
    };
    static uint8_t records[MAX_VERSIONS][TEST_BLOCK_SIZE];
    uint64_t addresses[MAX_VERSIONS];
    uint8_t *bytes = store.device->memory->bytes;
    struct kv_location now;
    uint32_t version = 0;
    uint32_t old = 0;

    /* From the same place, before its segment was reused; or else from another place. */
    for (;; version++) {
        ck_assert_uint_lt(version, MAX_VERSIONS);
        test_put_range(&store, 0, 16, version, SIZE);
        REQUIRE_OK(kv_sync(store.kv));
        now = test_locate(&store, 0);
        addresses[version] = now.address;
        memcpy(records[version], bytes + now.address, now.record_size);
        for (old = 0; old < version && (addresses[old] == now.address) != (_i == 0);)
            old++;
        if (old < version)
            break;
    }
    test_store_close(&store);
    memcpy(bytes + now.address, records[old], now.record_size);
    test_store_open(&store);
    ck_assert_int_eq(test_compare(&store, 0, version, SIZE), -EIO);
    test_store_destroy(&store);
}
END_TEST

static void commit_key(struct test_store *store, uint32_t id, uint32_t version)
{
    REQUIRE_OK(test_put(store, id, version, 100));
    REQUIRE_OK(kv_commit(store->kv));
}

/* Commits 1 to 5 are unflushed and the first is lost. The next epoch writes a commit of just the
 * same size in its place, which the old second seems to follow. Loops over what happens then. */
START_TEST(a_discarded_tail_stays_discarded)
{
    struct test_store store;
    test_store_create(&store, NULL);
    commit_key(&store, 0, 1);
    REQUIRE_OK(kv_sync(store.kv));
    for (uint32_t id = 1; id <= 5; id++)
        commit_key(&store, id, 1);
    const uint64_t lost = align_down(test_locate(&store, 1).address, DEVICE_MIN_SECTOR);
    test_store_cut(&store, LOSS_NONE);
    memset(store.device->memory->bytes + lost, 0, DEVICE_MIN_SECTOR);

    for (uint32_t epoch = 0; epoch < 3; epoch++) {
        test_store_open(&store);
        ck_assert_int_eq(test_compare(&store, 1, 1 + epoch, 100), epoch ? 0 : -ENOENT);
        ck_assert_uint_eq(test_kv_stats(store.kv).index.keys, epoch ? 2 : 1);
        commit_key(&store, 1, 2 + epoch);
        REQUIRE_OK(kv_sync(store.kv));
        if (_i)
            test_store_close(&store);
        test_store_cut(&store, LOSS_NONE);
    }
    test_store_destroy(&store);
}
END_TEST

/* Both stores go through the same motions, so the old journal lies just where the new one goes on.
 */
START_TEST(an_earlier_store_leaves_nothing_to_find)
{
    struct kv_format_options format = test_store_format();
    format.seed = 0;
    struct test_store store;
    test_store_create(&store, &format);
    for (uint32_t id = 0; id < 20; id++)
        commit_key(&store, id, 1);
    test_store_close(&store);

    REQUIRE_OK(kv_format(&store.device->base, &format, NULL));
    test_store_open(&store);
    commit_key(&store, 0, 2);
    test_store_crash(&store, LOSS_NONE);
    ck_assert_uint_eq(test_kv_stats(store.kv).index.keys, 1);
    test_expect_range(&store, 0, 1, 2, 100);
    test_store_destroy(&store);
}
END_TEST

/* The worst case of an image stored as a file: it is a copy of this very store, from a future that
 * never came, and its commits lie on sectors ahead of the journal. */
START_TEST(a_stored_image_never_passes_for_the_journal)
{
    struct test_store store;
    test_store_create(&store, NULL);
    uint8_t *bytes = store.device->memory->bytes;
    commit_key(&store, 0, 1);
    REQUIRE_OK(kv_sync(store.kv));
    commit_key(&store, 1, 1);
    const uint64_t next = align_down(test_locate(&store, 1).address, DEVICE_MIN_SECTOR);
    REQUIRE_OK(test_delete(&store, 0));
    REQUIRE_OK(kv_sync(store.kv));
    REQUIRE_OK(test_delete(&store, 1));
    REQUIRE_OK(kv_sync(store.kv));
    test_store_cut(&store, LOSS_NONE);

    const size_t span = (size_t)3 * DEVICE_MIN_SECTOR;
    memcpy(bytes + next + span, bytes + next, span);
    memset(bytes + next, 0, span);
    test_store_open(&store);
    test_expect_range(&store, 0, 1, 1, 100);
    ck_assert_uint_eq(test_kv_stats(store.kv).index.keys, 1);
    test_store_destroy(&store);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF("leftovers", recovery_survives_the_reuse_of_what_it_replays,
                            an_earlier_store_leaves_nothing_to_find,
                            a_stored_image_never_passes_for_the_journal);
    suite_add_loop(suite, an_old_record_never_passes_for_a_new_one, 2);
    suite_add_loop(suite, a_discarded_tail_stays_discarded, 2);
    return suite;
}
