/* Restoring both superblocks from the backup. */
#include <errno.h>

#include "kv/ondisk/superblock.h"
#include "kv/repair/restore.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/support/test_store.h"

enum {
    KEYS = 200,
    GROWN_KEYS = 2000, /* more than fit at first */
};

/* A store with version 1 of each key, closed, on a device that it could grow into. */
static void make_store(struct test_store *store)
{
    const struct kv_format_options format = test_store_format();
    test_store_init(store, 3 * format.size, DEVICE_MIN_SECTOR);
    REQUIRE_OK(kv_format(&store->device->base, &format, NULL));
    test_store_open(store);
    test_put_range(store, 0, KEYS, 1, TEST_BLOCK_SIZE);
    test_store_close(store);
}

static uint8_t *backup_of(struct test_store *store)
{
    struct superblock superblock;
    REQUIRE_OK(superblock_read(&(struct io){.device = &store->device->base}, &superblock, NULL));
    REQUIRE(superblock.backup_segment != 0);
    return store->device->memory->bytes + (size_t)superblock.backup_segment * TEST_SEGMENT_SIZE;
}

static void lose_superblocks(struct test_store *store)
{
    memset(store->device->memory->bytes, 0x5a, SUPERBLOCK_AREA_SIZE);
    REQUIRE(test_store_try_open(store) == -EMEDIUMTYPE);
}

static bool restore(struct test_store *store)
{
    bool was_stale;
    REQUIRE_OK(kv_restore_superblocks(&store->device->base, NULL, &was_stale, NULL));
    test_store_cut(store, LOSS_DROP_ALL);
    return was_stale;
}

/* Fails each write and flush in turn. */
START_TEST(a_restore_keeps_what_was_synced_and_can_be_cut_short)
{
    bool tripped = true;
    for (uint64_t calls = 0; tripped; calls++) {
        struct test_store store;
        make_store(&store);
        test_store_open(&store);
        test_put_range(&store, 0, KEYS, 2, TEST_BLOCK_SIZE);
        REQUIRE_OK(kv_sync(store.kv));
        test_store_cut(&store, LOSS_DROP_ALL);
        lose_superblocks(&store);

        bool was_stale;
        faulty_device_arm(store.device, (struct fault){CALL_ANY_CHANGE, calls, true});
        const int result = kv_restore_superblocks(&store.device->base, NULL, &was_stale, NULL);
        tripped = faulty_device_tripped(store.device);
        ck_assert_int_eq(result < 0, tripped);
        ck_assert(!was_stale);
        test_store_cut(&store, LOSS_TEAR_ALL);
        if (kv_superblocks_are_lost(&store.device->base))
            restore(&store);
        test_store_open(&store);
        test_expect_range(&store, 0, KEYS, 2, TEST_BLOCK_SIZE);
        test_store_close(&store);
        test_store_destroy(&store);
    }
}
END_TEST

/* What a release that knows no backup did last. */
enum later_work {
    LATER_COMMITS,
    LATER_CRASH,
    LATER_CHECKPOINT,
    LATER_GROWTH,
    LATER_COUNT,
};

START_TEST(a_stale_backup_rolls_nothing_back)
{
    struct test_store store;
    uint8_t stale[SUPERBLOCK_SIZE];
    make_store(&store);
    uint8_t *backup = backup_of(&store);
    memcpy(stale, backup, sizeof stale);

    const uint32_t end = _i == LATER_GROWTH ? GROWN_KEYS : KEYS;
    test_store_open(&store);
    if (_i == LATER_GROWTH)
        REQUIRE_OK(kv_grow(store.kv, store.device->base.size, NULL));
    test_put_range(&store, 0, end, 2, TEST_BLOCK_SIZE);
    if (_i == LATER_CHECKPOINT)
        REQUIRE_OK(kv_checkpoint(store.kv));
    test_store_reopen(&store);
    test_put_range(&store, 0, 3, 3, TEST_BLOCK_SIZE);
    REQUIRE_OK(test_delete(&store, 3));
    REQUIRE_OK(kv_sync(store.kv));
    if (_i == LATER_CRASH)
        test_store_cut(&store, LOSS_DROP_ALL);
    else
        test_store_close(&store);
    REQUIRE(backup_of(&store) == backup);
    memcpy(backup, stale, sizeof stale);
    lose_superblocks(&store);

    ck_assert(restore(&store));
    if (_i == LATER_CHECKPOINT) {
        struct kv_salvage_summary summary;
        ck_assert_int_eq(test_store_try_open(&store), -EUCLEAN);
        REQUIRE_OK(kv_salvage(&store.device->base, NULL, &summary, NULL));
    }
    test_store_open(&store);
    test_churn(&store, 2);
    test_store_reopen(&store);
    test_expect_range(&store, 0, 3, 3, TEST_BLOCK_SIZE);
    ck_assert_int_eq(test_compare(&store, 3, 0, 0), -ENOENT);
    test_expect_range(&store, 4, end, 2, TEST_BLOCK_SIZE);
    test_kv_require_sound(store.kv);

    struct kv_identity identity;
    kv_get_identity(store.kv, &identity);
    ck_assert_uint_eq(identity.size, (uint64_t)TEST_STORE_SIZE * (_i == LATER_GROWTH ? 3 : 1));
    test_store_close(&store);
    test_store_destroy(&store);
}
END_TEST

/* Loops over a device without a backup, and one that is too short for its store. */
START_TEST(what_cannot_be_restored_is_left_alone)
{
    struct test_store store;
    make_store(&store);
    if (_i == 0)
        backup_of(&store)[40] ^= 1;
    else
        store.device->base.size = TEST_STORE_SIZE - TEST_SEGMENT_SIZE;
    lose_superblocks(&store);
    const uint64_t writes = memory_device_counts(store.device->memory).writes;
    bool was_stale;
    ck_assert_int_eq(kv_restore_superblocks(&store.device->base, NULL, &was_stale, NULL),
                     _i == 0 ? -EMEDIUMTYPE : -EBADMSG);
    ck_assert_uint_eq(memory_device_counts(store.device->memory).writes, writes);
    test_store_destroy(&store);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF("restore", a_restore_keeps_what_was_synced_and_can_be_cut_short);
    suite_add_loop(suite, a_stale_backup_rolls_nothing_back, LATER_COUNT);
    suite_add_loop(suite, what_cannot_be_restored_is_left_alone, 2);
    return suite;
}
