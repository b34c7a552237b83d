/* Restoring both superblocks from the backup. */
#include <errno.h>

#include "kv/recovery/recovery.h"
#include "kv/repair/restore.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/support/test_store.h"

enum {
    KEYS = 200,
    GROWN_KEYS = 2000, /* more than fit at first */
    LARGE_SEGMENTS = 16384,
    FEW_CACHE_DROPS = 40,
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

/* Rewrites the keys in a later epoch, and then puts the backup back as it was before. */
static void outdate_backup(struct test_store *store, unsigned laps)
{
    uint8_t stale[SUPERBLOCK_SIZE];
    uint8_t *backup = backup_of(store);
    memcpy(stale, backup, sizeof stale);
    test_store_open(store);
    if (laps > 0)
        test_churn(store, laps);
    test_put_range(store, 0, KEYS, 2, TEST_BLOCK_SIZE);
    test_store_reopen(store);
    test_put_range(store, 0, 1, 3, TEST_BLOCK_SIZE);
    test_store_close(store);
    memcpy(backup, stale, sizeof stale);
}

static void expect_later_work(struct test_store *store)
{
    struct kv_salvage_summary summary;
    if (test_store_try_open(store) < 0) {
        REQUIRE_OK(kv_salvage(&store->device->base, NULL, &summary, NULL));
        test_store_open(store);
    }
    test_expect_range(store, 0, 1, 3, TEST_BLOCK_SIZE);
    test_expect_range(store, 1, KEYS, 2, TEST_BLOCK_SIZE);
}

/* The worst that reuse can do: all that the backup leads to is as it was, and shows nothing. */
START_TEST(later_work_is_found_behind_a_journal_that_looks_whole)
{
    struct test_store store;
    struct superblock superblock;
    struct store_state *state;
    make_store(&store);
    struct memory_device *before = memory_device_clone(store.device->memory);
    REQUIRE_OK(superblock_read(&(struct io){.device = &before->base}, &superblock, NULL));
    REQUIRE_OK(state_create(&before->base, NULL, &superblock, &state));
    REQUIRE_OK(recover(state, NULL));
    outdate_backup(&store, 0);
    for (size_t n = 0; n < state->segments.count; n++)
        if (state->segments.table[n].state == SEGMENT_JOURNAL)
            memcpy(store.device->memory->bytes + n * TEST_SEGMENT_SIZE,
                   before->bytes + n * TEST_SEGMENT_SIZE, TEST_SEGMENT_SIZE);
    lose_superblocks(&store);
    ck_assert(restore(&store));
    state_destroy(state);
    memory_device_destroy(before);
    test_store_destroy(&store);
}
END_TEST

static int (*honest_read)(struct device *device, uint64_t offset, uint8_t *buffer, size_t size);
static uint64_t honest_reads_left;

/* One read of a segment or more comes back as zeros. */
static int lying_read(struct device *device, uint64_t offset, uint8_t *buffer, size_t size)
{
    const int result = honest_read(device, offset, buffer, size);
    if (size >= TEST_SEGMENT_SIZE && honest_reads_left-- == 0)
        memset(buffer, 0, size);
    return result;
}

/* Loops over how often the later epoch wrote over the store. */
START_TEST(one_wrong_read_hides_no_later_work)
{
    bool has_lied = true;
    for (uint64_t reads = 0; has_lied; reads++) {
        struct test_store store;
        make_store(&store);
        outdate_backup(&store, (unsigned)_i);
        lose_superblocks(&store);
        struct device_ops ops = *store.device->base.ops;
        honest_read = ops.read;
        honest_reads_left = reads;
        ops.read = lying_read;
        store.device->base.ops = &ops;
        ck_assert(restore(&store));
        has_lied = honest_reads_left > reads;
        ops.read = honest_read;
        expect_later_work(&store);
        test_store_destroy(&store);
    }
}
END_TEST

static void make_large_store(struct test_store *store)
{
    struct kv_format_options format = test_store_format();
    format.size = (uint64_t)LARGE_SEGMENTS * TEST_SEGMENT_SIZE;
    test_store_create(store, &format);
    test_put_range(store, 0, KEYS, 1, TEST_BLOCK_SIZE);
    test_store_close(store);
}

/* Loops over a backup that is current, and one that is stale. */
START_TEST(a_restore_reads_little_or_else_everything_once)
{
    struct test_store store;
    make_large_store(&store);
    if (_i)
        outdate_backup(&store, 0);
    lose_superblocks(&store);
    const uint64_t size = store.device->base.size;
    const struct device_counts before = memory_device_counts(store.device->memory);
    store.device->cache_drops = 0;
    ck_assert_int_eq(restore(&store), _i);
    const struct device_counts after = memory_device_counts(store.device->memory);
    ck_assert_uint_lt(after.bytes_read - before.bytes_read, (_i ? size : 0) + size / 32);
    ck_assert_uint_lt(after.reads - before.reads, LARGE_SEGMENTS);
    ck_assert_uint_lt(store.device->cache_drops, FEW_CACHE_DROPS);
    test_store_destroy(&store);
}
END_TEST

START_TEST(a_salvage_reads_many_segments_at_a_time)
{
    struct test_store store;
    struct kv_salvage_summary summary;
    make_large_store(&store);
    const uint64_t reads = memory_device_counts(store.device->memory).reads;
    store.device->cache_drops = 0;
    REQUIRE_OK(kv_salvage(&store.device->base, NULL, &summary, NULL));
    ck_assert_uint_eq(summary.keys, KEYS);
    ck_assert_uint_lt(memory_device_counts(store.device->memory).reads - reads,
                      LARGE_SEGMENTS / 16);
    ck_assert_uint_lt(store.device->cache_drops, FEW_CACHE_DROPS);
    test_store_destroy(&store);
}
END_TEST

struct quitter {
    struct kv_salvage_progress base;
    uint64_t steps_left;
};

static bool step(struct kv_salvage_progress *progress, uint64_t done, uint64_t total)
{
    struct quitter *quitter = (struct quitter *)progress;
    REQUIRE(quitter->steps_left > 0 && done <= total);
    return --quitter->steps_left > 0;
}

START_TEST(a_cancelled_restore_stops_at_once_and_writes_nothing)
{
    struct test_store store;
    make_store(&store);
    outdate_backup(&store, 0);
    lose_superblocks(&store);
    const uint64_t writes = memory_device_counts(store.device->memory).writes;
    int result = -ECANCELED;
    for (uint64_t steps = 1; result == -ECANCELED; steps *= 2) {
        struct quitter quitter = {{step}, steps};
        bool was_stale;
        ck_assert_uint_eq(memory_device_counts(store.device->memory).writes, writes);
        result = kv_restore_superblocks(&store.device->base, &quitter.base, &was_stale, NULL);
        ck_assert_int_eq(result, quitter.steps_left == 0 ? -ECANCELED : 0);
    }
    expect_later_work(&store);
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
    Suite *suite = SUITE_OF("restore", a_restore_keeps_what_was_synced_and_can_be_cut_short,
                            later_work_is_found_behind_a_journal_that_looks_whole,
                            a_salvage_reads_many_segments_at_a_time,
                            a_cancelled_restore_stops_at_once_and_writes_nothing);
    suite_add_loop(suite, one_wrong_read_hides_no_later_work, 3);
    suite_add_loop(suite, a_restore_reads_little_or_else_everything_once, 2);
    suite_add_loop(suite, a_stale_backup_rolls_nothing_back, LATER_COUNT);
    suite_add_loop(suite, what_cannot_be_restored_is_left_alone, 2);
    return suite;
}
