/* The backup superblock: where it lies, and which one the search finds. */
#include <errno.h>

#include "base/hash.h"
#include "kv/ondisk/superblock.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/support/test_store.h"

enum {
    BACKUP_FIELDS_OFFSET = 196,
    BACKUP_FIELDS_SIZE = 12,
};

static struct superblock read_superblock(struct test_store *store)
{
    struct superblock superblock;
    REQUIRE_OK(superblock_read(&(struct io){.device = &store->device->base}, &superblock, NULL));
    return superblock;
}

/* Returns where it lies. */
static uint64_t expect_current_backup(struct test_store *store)
{
    const struct superblock near = read_superblock(store);
    struct superblock far;
    REQUIRE_OK(superblock_find_backup(&(struct io){.device = &store->device->base}, &far));
    ck_assert_uint_eq(far.salt, near.salt);
    ck_assert_uint_eq(far.serial, near.serial);
    return (uint64_t)far.backup_segment * far.identity.segment_size;
}

/* Leaves the closed store as a release without backups writes it. */
static void forget_backup(struct test_store *store)
{
    uint8_t *bytes = store->device->memory->bytes;
    memset(bytes + expect_current_backup(store), 0, SUPERBLOCK_SIZE);
    for (unsigned copy = 0; copy < 2; copy++) {
        uint8_t *sector = bytes + (size_t)copy * SUPERBLOCK_MIRROR_OFFSET;
        memset(sector + BACKUP_FIELDS_OFFSET, 0, BACKUP_FIELDS_SIZE);
        store_u64(sector + 8, hash_checksum((struct slice){sector + 16, SUPERBLOCK_SIZE - 16}, 0));
    }
}

START_TEST(it_lies_away_from_both_ends_and_stays_current)
{
    const uint64_t sizes[] = {16 * MIB, 129 * MIB, SIZE_MAX > UINT32_MAX ? 3 * GIB : 768 * MIB};
    struct test_store store;
    test_store_create(&store, &(struct kv_format_options){.size = sizes[_i], .block_size = 4096});
    const uint64_t offset = expect_current_backup(&store);
    ck_assert(offset > sizes[_i] / 4 && offset < sizes[_i] - MIB);
    test_put_range(&store, 0, 100, 1, 100);
    if (_i == 0)
        test_churn(&store, 3);
    test_store_reopen(&store);
    ck_assert_uint_eq(expect_current_backup(&store), offset);
    test_store_destroy(&store);
}
END_TEST

START_TEST(it_moves_when_the_store_outgrows_it)
{
    const struct kv_format_options format = test_store_format();
    struct test_store store;
    test_store_init(&store, 16 * format.size, DEVICE_MIN_SECTOR);
    REQUIRE_OK(kv_format(&store.device->base, &format, NULL));
    test_store_open(&store);
    test_churn(&store, (unsigned)_i);
    REQUIRE_OK(kv_grow(store.kv, 16 * format.size, NULL));
    ck_assert_uint_gt(expect_current_backup(&store), 4 * format.size);
    const struct kv_stats stats = test_kv_stats(store.kv);
    test_store_crash(&store, LOSS_DROP_ALL);
    ck_assert_uint_eq(test_kv_stats(store.kv).space.capacity, stats.space.capacity);
    test_churn(&store, 2);
    test_kv_require_sound(store.kv);
    test_store_destroy(&store);
}
END_TEST

START_TEST(an_old_store_gets_one_once_it_has_room)
{
    struct test_store store;
    test_store_create(&store, NULL);
    test_store_close(&store);
    forget_backup(&store);
    test_store_open(&store);
    test_put_range(&store, 0, 1, 1, TEST_BLOCK_SIZE);
    test_churn(&store, 2);
    uint32_t end = 1;
    while (test_put(&store, end, 1, TEST_BLOCK_SIZE) == 0)
        end++;
    test_store_close(&store);
    expect_current_backup(&store);

    /* An epoch begins with its first commit, and by then this store has no segment to spare. */
    forget_backup(&store);
    test_store_open(&store);
    while (test_put(&store, end, 1, TEST_BLOCK_SIZE) == 0)
        end++;
    test_store_reopen(&store);
    ck_assert_uint_eq(read_superblock(&store).backup_segment, 0);

    for (uint32_t id = end / 2; id < end; id++)
        REQUIRE_OK(test_delete(&store, id));
    test_store_reopen(&store);
    test_churn(&store, 2);
    test_store_reopen(&store);
    expect_current_backup(&store);
    test_expect_range(&store, 0, end / 2, 1, TEST_BLOCK_SIZE);
    test_store_destroy(&store);
}
END_TEST

/* Loops over a use that the journal names, and one that the checkpoint does. */
START_TEST(it_may_take_a_segment_that_recovery_still_hears_of)
{
    struct test_store store;
    test_store_create(&store, NULL);
    uint32_t end = 0;
    while (test_put(&store, end, 1, TEST_BLOCK_SIZE) == 0)
        end++;
    test_store_close(&store);
    forget_backup(&store);

    /* Filled to the brim without a backup, it has records in the backup's segment too. */
    test_store_open(&store);
    while (test_put(&store, end, 1, TEST_BLOCK_SIZE) == 0)
        end++;
    for (uint32_t version = 0; version < 3; version++)
        test_put_range(&store, 1, end, version, TEST_BLOCK_SIZE);
    REQUIRE_OK(_i ? kv_checkpoint(store.kv) : kv_sync(store.kv));
    for (uint32_t id = 1; id < end; id++)
        REQUIRE_OK(test_delete(&store, id));
    test_store_close(&store);
    ck_assert_uint_eq(read_superblock(&store).backup_segment, 0);

    test_store_open(&store);
    test_put_range(&store, 1, 2, 2, TEST_BLOCK_SIZE);
    test_store_reopen(&store);
    expect_current_backup(&store);
    test_churn(&store, 2);
    test_store_reopen(&store);
    expect_current_backup(&store);
    test_expect_range(&store, 0, 1, 1, TEST_BLOCK_SIZE);
    test_store_destroy(&store);
}
END_TEST

START_TEST(formatting_destroys_the_earlier_stores)
{
    struct kv_format_options format = test_store_format();
    struct test_store store;
    test_store_init(&store, 4 * format.size, DEVICE_MIN_SECTOR);
    struct superblock far;
    ck_assert_int_eq(superblock_find_backup(&(struct io){.device = &store.device->base}, &far),
                     -ENOENT);
    for (format.size *= 4; format.size >= TEST_STORE_SIZE; format.size /= 2, format.seed++) {
        REQUIRE_OK(kv_format(&store.device->base, &format, NULL));
        expect_current_backup(&store);
    }
    test_store_destroy(&store);
}
END_TEST

START_TEST(damage_to_it_is_found_and_mended)
{
    struct test_store store;
    test_store_create(&store, NULL);
    store.device->memory->bytes[expect_current_backup(&store) + 100] ^= 1;
    ck_assert_uint_eq(test_kv_verify(store.kv).bad_copies, 1);
    REQUIRE_OK(kv_checkpoint(store.kv));
    test_kv_require_sound(store.kv);
    test_store_destroy(&store);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite =
        SUITE_OF("backup superblock", an_old_store_gets_one_once_it_has_room,
                 formatting_destroys_the_earlier_stores, damage_to_it_is_found_and_mended);
    suite_add_loop(suite, it_lies_away_from_both_ends_and_stays_current, 3);
    suite_add_loop(suite, it_moves_when_the_store_outgrows_it, 2);
    suite_add_loop(suite, it_may_take_a_segment_that_recovery_still_hears_of, 2);
    return suite;
}
