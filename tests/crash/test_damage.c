/* Bytes that go bad after they were durable. */
#include <errno.h>

#include "kv/ondisk/superblock.h"
#include "tests/crash/harness/sample.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"

enum {
    SECTOR = DEVICE_MIN_SECTOR
};

/* Opens the store, and returns how many keys give -EIO. The damage must have been logged, and a
 * verify must agree. */
static unsigned open_and_count(struct sample *sample)
{
    test_store_open(&sample->store);
    const unsigned unreadable = sample_count_unreadable(sample);
    REQUIRE(unreadable == 0 || sample->store.log_lines > 0);
    REQUIRE(test_kv_verify(sample->store.kv).bad_records == unreadable);
    return unreadable;
}

static uint32_t live_key(const struct sample *sample, uint32_t from)
{
    while (sample->versions[from] == 0)
        from++;
    return from;
}

/* Invariant 10. */
START_TEST(a_flipped_bit_costs_at_most_its_own_key)
{
    struct sample *sample = sample_create(1, true);
    struct rng rng = {1};
    unsigned hits = 0;
    for (unsigned flip = 0; flip < 600; flip++) {
        sample_restore(sample)[rng_below(&rng, TEST_STORE_SIZE)] ^= (uint8_t)(1 << flip % 8);
        const unsigned unreadable = open_and_count(sample);
        ck_assert_uint_le(unreadable, 1);
        hits += unreadable;
    }
    ck_assert_uint_gt(hits, 50);
    sample_destroy(sample);
}
END_TEST

/* The checksum, the sizes and the key: what a reader must not trust before it has verified them. */
START_TEST(every_bit_of_a_header_and_key_is_covered)
{
    struct sample *sample = sample_create(2, true);
    const uint32_t id = live_key(sample, 0);
    test_store_open(&sample->store);
    const uint64_t address = test_locate(&sample->store, id).address;
    for (unsigned bit = 0; bit < 8 * 20; bit++) {
        sample_restore(sample)[address + bit / 8] ^= (uint8_t)(1 << bit % 8);
        ck_assert_uint_eq(open_and_count(sample), 1);
        ck_assert_int_eq(test_compare(&sample->store, id, 0, 0), -EIO);
    }
    sample_destroy(sample);
}
END_TEST

START_TEST(a_zeroed_sector_costs_only_the_keys_in_it)
{
    struct sample *sample = sample_create(3, true);
    uint64_t first[SAMPLE_KEYS] = {0};
    uint64_t last[SAMPLE_KEYS] = {0};
    test_store_open(&sample->store);
    for (uint32_t id = 0; id < SAMPLE_KEYS; id++) {
        if (sample->versions[id] == 0)
            continue;
        const struct kv_location location = test_locate(&sample->store, id);
        first[id] = location.address / SECTOR;
        last[id] = (location.address + location.record_size - 1) / SECTOR;
    }

    for (uint64_t sector = 1; sector < TEST_STORE_SIZE / SECTOR; sector += 7) {
        unsigned touched = 0;
        for (uint32_t id = 0; id < SAMPLE_KEYS; id++)
            touched += first[id] <= sector && sector <= last[id];
        memset(sample_restore(sample) + sector * SECTOR, 0, SECTOR);
        ck_assert_uint_le(open_and_count(sample), touched);
    }
    sample_destroy(sample);
}
END_TEST

/* What fsck does about it. */
static void expect_bad_copies_and_mend(struct sample *sample, uint64_t count)
{
    ck_assert_uint_eq(open_and_count(sample), 0);
    ck_assert_uint_eq(test_kv_verify(sample->store.kv).bad_copies, count);
    ck_assert_uint_gt(sample->store.log_lines, 0);
    ck_assert_int_eq(kv_checkpoint(sample->store.kv), 0);
    test_store_reopen(&sample->store);
    test_kv_require_sound(sample->store.kv);
    ck_assert_uint_eq(sample_count_unreadable(sample), 0);
}

/* Loops over the copies. */
START_TEST(a_superblock_falls_back_on_its_mirror)
{
    const uint64_t start = _i ? SUPERBLOCK_MIRROR_OFFSET : 0;
    struct sample *sample = sample_create(4, false);
    for (unsigned offset = 0; offset < SUPERBLOCK_SIZE; offset += offset < 32 ? 1 : 31) {
        sample_restore(sample)[start + offset] ^= 2;
        expect_bad_copies_and_mend(sample, 1);
    }

    sample_restore(sample)[start + 100] ^= 1;
    struct kv_identity identity;
    test_store_open(&sample->store);
    test_store_reopen(&sample->store);
    test_kv_require_sound(sample->store.kv);
    kv_get_identity(sample->store.kv, &identity);
    ck_assert_msg(!identity.damage_seen, "what mends itself needs no fsck");

    uint8_t *bytes = sample_restore(sample);
    bytes[100] ^= 1;
    bytes[SUPERBLOCK_MIRROR_OFFSET + 100] ^= 1;
    ck_assert_int_eq(test_store_try_open(&sample->store), -EBADMSG);
    sample_destroy(sample);
}
END_TEST

START_TEST(each_checkpoint_page_falls_back_on_its_mirror)
{
    struct sample *sample = sample_create(5, false);
    for (unsigned copy = 0; copy < 2; copy++) {
        uint8_t *bytes = sample_restore(sample);
        bytes[sample->checkpoints[copy] + 40] ^= 1;
        bytes[sample->checkpoints[!copy] + DEVICE_MAX_SECTOR + 40] ^= 1;
        expect_bad_copies_and_mend(sample, 2);
    }
    uint8_t *bytes = sample_restore(sample);
    bytes[sample->checkpoints[0] + 40] ^= 1;
    bytes[sample->checkpoints[1] + 50] ^= 1;
    ck_assert_int_eq(test_store_try_open(&sample->store), -EUCLEAN);
    sample_destroy(sample);
}
END_TEST

/* Loops over a crash and a clean close. After a crash, nothing confirms the last commit. */
START_TEST(a_damaged_commit_is_no_torn_tail)
{
    struct sample *sample = sample_create(6, _i);
    for (unsigned n = 0; n < SAMPLE_COMMITS - !_i; n++) {
        sample_restore(sample)[sample->commits[n] + 60] ^= 1;
        expect_bad_copies_and_mend(sample, 1);
    }
    sample_destroy(sample);
}
END_TEST

START_TEST(two_damaged_commits_in_a_row_ask_for_fsck)
{
    struct sample *sample = sample_create(7, _i);
    for (unsigned n = 1; n < SAMPLE_COMMITS - !_i; n++) {
        uint8_t *bytes = sample_restore(sample);
        bytes[sample->commits[n - 1] + 60] ^= 1;
        bytes[sample->commits[n] + 60] ^= 1;
        ck_assert_int_eq(test_store_try_open(&sample->store), -EUCLEAN);
    }
    sample_destroy(sample);
}
END_TEST

/* The journal is a chain, and here the link to all that follows is gone. */
START_TEST(a_wiped_journal_segment_asks_for_fsck)
{
    struct sample *sample = sample_create(8, _i);
    const uint64_t last = align_down(sample->commits[SAMPLE_COMMITS - 1], TEST_SEGMENT_SIZE);
    unsigned wiped = 0;
    for (unsigned n = 1; n < SAMPLE_COMMITS; n++) {
        if (sample->commits[n] % TEST_SEGMENT_SIZE != 0 || sample->commits[n] == last)
            continue;
        memset(sample_restore(sample) + sample->commits[n], 0, TEST_SEGMENT_SIZE);
        ck_assert_int_eq(test_store_try_open(&sample->store), -EUCLEAN);
        wiped++;
    }
    ck_assert_uint_gt(wiped, 0);
    sample_destroy(sample);
}
END_TEST

enum flaw {
    FLAW_VALUE,
    FLAW_SIZES, /* hides where the next record starts */
    FLAW_UNREADABLE_SECTOR,
    FLAW_COUNT,
};

START_TEST(the_cleaner_gets_past_a_bad_record)
{
    struct sample *sample = sample_create(9, true);
    struct test_store *store = &sample->store;
    uint32_t id = live_key(sample, 0);
    test_store_open(store);
    while (sample_value_size(id) < SECTOR || test_locate(store, id).info.use != KV_SEGMENT_FULL)
        id = live_key(sample, id + 1);
    const uint64_t address = test_locate(store, id).address;

    uint8_t *bytes = sample_restore(sample);
    if (_i == FLAW_UNREADABLE_SECTOR) {
        store->device->unreadable_offset = align_up(address, SECTOR);
        store->device->unreadable_size = SECTOR;
    } else {
        bytes[address + (_i == FLAW_VALUE ? 100 : 10)] ^= 4;
    }
    store->options.gc = GC_FIFO;
    const unsigned unreadable = open_and_count(sample);
    ck_assert_uint_ge(unreadable, 1);
    while (test_kv_stats(store->kv).lost_keys == 0)
        test_churn(store, 1);
    test_churn(store, 1);

    ck_assert_int_eq(kv_sync(store->kv), 0);
    test_store_cut(store, LOSS_DROP_ALL);
    ck_assert_uint_eq(open_and_count(sample), unreadable);
    ck_assert_int_eq(test_put(store, id, sample->versions[id], sample_value_size(id)), 0);
    test_store_close(store);
    ck_assert_uint_eq(open_and_count(sample), unreadable - 1);
    sample_destroy(sample);
}
END_TEST

START_TEST(damaged_keys_can_be_deleted_or_dropped)
{
    struct sample *sample = sample_create(10, true);
    struct test_store *store = &sample->store;
    const uint32_t ids[] = {live_key(sample, 0), live_key(sample, 300), live_key(sample, 600)};
    test_store_open(store);
    for (size_t i = 0; i < ARRAY_SIZE(ids); i++) {
        const uint64_t address = test_locate(store, ids[i]).address;
        sample->image->bytes[address + 13] ^= 1;
        sample->versions[ids[i]] = 0;
    }
    sample_restore(sample);
    ck_assert_uint_eq(open_and_count(sample), 3);
    ck_assert_int_eq(test_delete(store, ids[0]), 0);
    test_store_reopen(store);

    struct kv_identity identity;
    uint64_t dropped;
    kv_get_identity(store->kv, &identity);
    ck_assert(identity.damage_seen);
    ck_assert_int_eq(kv_drop_damaged(store->kv, &dropped), 0);
    ck_assert_uint_eq(dropped, 2);
    test_store_cut(store, LOSS_DROP_ALL);
    ck_assert_uint_eq(open_and_count(sample), 0);
    kv_get_identity(store->kv, &identity);
    ck_assert(!identity.damage_seen);
    sample_destroy(sample);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF(
        "damage", a_flipped_bit_costs_at_most_its_own_key, every_bit_of_a_header_and_key_is_covered,
        a_zeroed_sector_costs_only_the_keys_in_it, each_checkpoint_page_falls_back_on_its_mirror,
        damaged_keys_can_be_deleted_or_dropped);
    suite_add_loop(suite, a_superblock_falls_back_on_its_mirror, 2);
    suite_add_loop(suite, a_damaged_commit_is_no_torn_tail, 2);
    suite_add_loop(suite, two_damaged_commits_in_a_row_ask_for_fsck, 2);
    suite_add_loop(suite, a_wiped_journal_segment_asks_for_fsck, 2);
    suite_add_loop(suite, the_cleaner_gets_past_a_bad_record, FLAW_COUNT);
    return suite;
}
