/* What redo entries and zstd save, and the promises that they must not take back. */
#include <errno.h>
#include <zstd.h>

#include "kv/ondisk/compress.h"
#include "kv/store.h"
#include "tests/support/pages.h"
#include "tests/support/suite.h"
#include "tests/support/test_fs.h"

#define SMALL (4 * MIB)
#define REAL (256 * MIB)

static uint64_t written(struct test_store *store)
{
    return memory_device_counts(store->device->memory).bytes_written;
}

static uint64_t cost_of_write(struct test_fs *t, uint64_t ino, uint64_t offset, struct slice data)
{
    const uint64_t before = written(&t->store);
    size_t done = 0;
    REQUIRE_OK(fs_write(t->fs, NULL, ino, offset, data, &done));
    REQUIRE(done == data.size);
    REQUIRE_OK(fs_sync(t->fs));
    return written(&t->store) - before;
}

static void create_real_fs(struct test_fs *t)
{
    struct kv_format_options format = test_fs_small_format();
    format.size = REAL;
    format.segment_size = 0;
    test_fs_create(t, &format);
}

/* Loops over sizes. Bytes that do not compress, with the inode and the commit record. */
START_TEST(a_small_append_and_its_sync_take_one_sector)
{
    const size_t size = (size_t[]){1, 37, 130, 200}[_i];
    struct test_fs t;
    create_real_fs(&t);
    const uint64_t log = test_fs_file(&t, ROOT, "log");
    REQUIRE_OK(fs_sync(t.fs));
    unsigned larger = 0;
    for (uint64_t n = 0; n < 1000; n++) {
        uint8_t line[200];
        rng_fill(&t.store.rng, line, size);
        larger += cost_of_write(&t, log, n * size, (struct slice){line, size}) > DEVICE_MIN_SECTOR;
    }
    /* But where a block begins, which adds a key. */
    ck_assert_uint_le(larger, 1000 * size / BLOCK / 4 + 1);
    test_fs_finish(&t);
}
END_TEST

START_TEST(an_edit_costs_a_sector_and_the_page_is_written_once_more)
{
    struct pages pages;
    pages_create(&pages, REAL, 16);
    pages_make_waiting(&pages, 1);
    for (uint32_t n = 0; n < 800; n++) {
        pages_edit(&pages, n % 16);
        pages_edit(&pages, (n + 5) % 16);
        ck_assert_uint_eq(pages_sync(&pages), DEVICE_MIN_SECTOR);
    }
    pages_expect(&pages);
    test_store_reopen(&pages.store);
    ck_assert_uint_eq(pages_counter(&pages, KV_WRITTEN_BACK), 16 * pages.size);
    ck_assert_uint_eq(pages_counter(&pages, KV_REDO_INPUT), 1616 * pages.size);
    ck_assert_uint_eq(test_kv_stats(pages.store.kv).waiting_keys, 0);
    pages_expect(&pages);
    pages_destroy(&pages);
}
END_TEST

/* As a database's log does it: under a new key, and astride two pages. */
START_TEST(a_copy_at_any_offset_costs_a_sector_and_nothing_more_if_it_is_deleted)
{
    struct pages pages;
    pages_create(&pages, REAL, 102);
    pages_put(&pages, 0);
    pages_put(&pages, 1);
    pages_sync(&pages);
    for (uint32_t id = 2; id < pages.count; id++) {
        memcpy(pages_at(&pages, id), pages_at(&pages, 0) + (size_t)39 * id, pages.size);
        pages_edit(&pages, id);
        ck_assert_uint_eq(pages_sync(&pages), DEVICE_MIN_SECTOR);
    }
    test_store_crash(&pages.store, LOSS_DROP_ALL);
    pages_expect(&pages);
    test_store_reopen(&pages.store);

    const uint64_t written_back = pages_counter(&pages, KV_WRITTEN_BACK);
    pages_make_waiting(&pages, 1);
    for (uint32_t id = 0; id < pages.count; id++)
        pages_delete(&pages, id);
    test_store_reopen(&pages.store);
    ck_assert_uint_eq(pages_counter(&pages, KV_WRITTEN_BACK), written_back);
    ck_assert_uint_eq(test_kv_stats(pages.store.kv).space.used, 0);
    pages_expect(&pages);
    pages_destroy(&pages);
}
END_TEST

/* No commit of it is small, so nothing of it would come into the journal unasked. */
START_TEST(a_large_file_that_is_written_again_and_again_becomes_cheap)
{
    struct pages pages;
    pages_create(&pages, GIB, 256);
    uint64_t cost = 0;
    for (unsigned round = 0; round < 20; round++) {
        for (uint32_t id = 0; id < pages.count; id++)
            pages_edit(&pages, id);
        cost = pages_sync(&pages);
    }
    ck_assert_uint_lt(cost, pages.count * pages.size / 32);
    test_store_crash(&pages.store, LOSS_DROP_ALL);
    pages_expect(&pages);
    pages_destroy(&pages);
}
END_TEST

/* Puts pages of which the first 32 repeat, each time a little changed. Returns how many bytes of
 * them became redo entries. */
static uint64_t put_echoes(struct pages *pages, uint32_t first, uint32_t end)
{
    const uint64_t before = pages_counter(pages, KV_REDO_INPUT);
    for (uint32_t id = first; id < end; id++) {
        memmove(pages_at(pages, id), pages_at(pages, id % 32), pages->size);
        pages_edit(pages, id);
    }
    REQUIRE_OK(kv_commit(pages->store.kv));
    return pages_counter(pages, KV_REDO_INPUT) - before;
}

/* Loops over what ends the stream: a sync, deleting a page that waits, or many that do not. */
START_TEST(a_stream_that_repeats_itself_stops_making_redo_entries)
{
    enum {
        STEP = 512
    };
    struct pages pages;
    pages_create(&pages, 64 * MIB, 16 * STEP);
    const uint32_t window = (uint32_t)(pages.store.kv->geometry.window_size / pages.size);
    REQUIRE(window >= 2 * STEP && 2 * window + 3 * STEP <= pages.count);
    uint32_t next = 2 * window + STEP;
    ck_assert_uint_gt(put_echoes(&pages, 0, next), window * pages.size);
    ck_assert_uint_eq(put_echoes(&pages, next, next + STEP), 0);
    next += STEP;

    if (_i == 0)
        pages_put(&pages, 0);
    if (_i == 1)
        pages_delete(&pages, 2 * window - STEP / 2);
    for (uint32_t id = 0; _i == 2 && id < 100; id++)
        pages_delete(&pages, next - 1 - id);
    REQUIRE_OK(_i == 0 ? kv_sync(pages.store.kv) : kv_commit(pages.store.kv));
    ck_assert_uint_gt(put_echoes(&pages, next, next + STEP), STEP / 2 * pages.size);
    pages_sync(&pages);
    test_store_crash(&pages.store, LOSS_DROP_ALL);
    pages_expect(&pages);
    pages_destroy(&pages);
}
END_TEST

/* How many of @count values in a row it compresses. Each repeats its first @period bytes, which are
 * drawn from so many @symbols. */
static unsigned count_compressed(struct compressor *compressor, unsigned count, size_t period,
                                 unsigned symbols)
{
    struct rng rng = {period};
    unsigned compressed = 0;
    while (count-- > 0) {
        uint8_t bytes[BLOCK];
        for (size_t at = 0; at < sizeof bytes; at++)
            bytes[at] = at < period ? (uint8_t)rng_below(&rng, symbols) : bytes[at - period];
        compressed += compressor_try(compressor, (struct slice){bytes, sizeof bytes}).size > 0;
    }
    return compressed;
}

START_TEST(after_failures_compression_passes_over_the_doubtful_but_never_over_text)
{
    enum {
        DOUBTFUL = 150,
        TEXT = 64,
        ECHO = BLOCK / 2 + 24
    };
    struct compressor *compressor = NULL;
    REQUIRE_OK(compressor_create(CODEC_ZSTD, BLOCK, &compressor));
    ck_assert_uint_eq(count_compressed(compressor, 20, ECHO, DOUBTFUL), 20);
    ck_assert_uint_eq(count_compressed(compressor, 40, BLOCK, DOUBTFUL), 0);
    const unsigned missed = 20 - count_compressed(compressor, 20, ECHO, DOUBTFUL);
    ck_assert(missed > 0 && missed < 16);
    ck_assert_uint_eq(count_compressed(compressor, 40, BLOCK, DOUBTFUL), 0);
    ck_assert_uint_eq(count_compressed(compressor, 20, BLOCK, TEXT), 20);
    compressor_destroy(compressor);
}
END_TEST

/* Loops over the pages in a commit. */
START_TEST(random_bytes_are_written_once)
{
    const uint32_t batch = _i ? 100 : 1;
    struct pages pages;
    pages_create(&pages, REAL, 300);
    for (uint32_t n = 0; n < 3 * pages.count; n++) {
        rng_fill(&pages.store.rng, pages_at(&pages, n % pages.count), pages.size);
        pages_put(&pages, n % pages.count);
        if (n % batch == 0)
            pages_sync(&pages);
    }
    test_store_reopen(&pages.store);
    ck_assert_uint_eq(pages_counter(&pages, KV_REDO_INPUT), 0);
    ck_assert_uint_eq(pages_counter(&pages, KV_WRITTEN_DATA),
                      (uint64_t)3 * pages.count * record_size_for(TEST_KEY_SIZE, pages.size));
    pages_destroy(&pages);
}
END_TEST

/* Loops over whether the guess is in the secret's commit. */
START_TEST(a_right_guess_at_another_owners_bytes_costs_what_a_wrong_one_does)
{
    uint64_t costs[2];
    for (unsigned is_right = 0; is_right < 2; is_right++) {
        struct pages pages;
        pages_create(&pages, REAL, 3);
        for (uint32_t id = 0; id < 2; id++) {
            memset(pages_at(&pages, id), 'a' + (int)id, pages.size);
            REQUIRE_OK(pages_try_put(&pages, id, id));
        }
        pages_sync(&pages);
        const uint64_t before = pages_counter(&pages, KV_WRITTEN_DATA);
        for (uint32_t id = 0; id < 2; id++) {
            for (size_t n = 0; n < 300; n++)
                pages_at(&pages, id)[1000 + n] = (uint8_t)('0' + pages_at(&pages, 2)[n] % 64);
            if (id == 1 && !is_right)
                for (size_t n = 0; n < 150; n++) { /* the same bytes in another order */
                    const uint8_t byte = pages_at(&pages, 1)[1000 + n];
                    pages_at(&pages, 1)[1000 + n] = pages_at(&pages, 1)[1299 - n];
                    pages_at(&pages, 1)[1299 - n] = byte;
                }
            REQUIRE_OK(pages_try_put(&pages, id, id));
            if (_i == 1 || id == 1)
                pages_sync(&pages);
        }
        costs[is_right] = pages_counter(&pages, KV_WRITTEN_DATA) - before;
        pages_destroy(&pages);
    }
    ck_assert_uint_le(costs[0], costs[1] + RECORD_ALIGNMENT);
    ck_assert_uint_le(costs[1], costs[0] + RECORD_ALIGNMENT);
}
END_TEST

START_TEST(files_share_a_history_only_if_the_same_people_may_use_them)
{
    static const struct {
        uint32_t mode, uid, gid;
        bool shares;
    } copies[] = {
        {0600, 1, 1, true},  {0500, 1, 1, true},  {0600, 2, 1, false}, {0600, 1, 2, false},
        {0644, 1, 1, false}, {0640, 1, 1, false}, {0602, 1, 1, false}, {0620, 1, 1, false},
    };
    struct test_fs t;
    create_real_fs(&t);
    for (size_t n = 0; n < ARRAY_SIZE(copies); n++) {
        uint8_t secret[BLOCK];
        uint64_t cost = 0;
        rng_fill(&t.store.rng, secret, sizeof secret);
        for (size_t is_copy = 0; is_copy < 2; is_copy++) {
            const uint64_t ino = test_fs_file(&t, ROOT, NUMBERED("file", 2 * n + is_copy));
            const struct fs_change change = {.set = FS_SET_MODE | FS_SET_UID | FS_SET_GID,
                                             .mode = is_copy ? copies[n].mode : 0600,
                                             .uid = is_copy ? copies[n].uid : 1,
                                             .gid = is_copy ? copies[n].gid : 1};
            REQUIRE_OK(fs_setattr(t.fs, &test_root, ino, &change, NULL));
            cost = cost_of_write(&t, ino, 0, (struct slice){secret, sizeof secret});
        }
        ck_assert_msg((cost < BLOCK) == copies[n].shares, "copy %zu", n);
    }
    test_fs_finish(&t);
}
END_TEST

/* Loops over a short value and a long one. A redo entry would write the key twice. */
START_TEST(a_value_with_a_long_key_is_no_redo_entry)
{
    struct pages pages;
    uint8_t key[KV_MAX_KEY_SIZE] = {0};
    pages_create(&pages, REAL, 2);
    const struct kv_op op = {
        KV_PUT_DATA, {key, sizeof key}, {pages_at(&pages, 1), _i ? 400 : 16}, false, 0};
    for (unsigned n = 0; n < 10; n++) {
        pages_edit(&pages, 0);
        pages_at(&pages, 1)[0]++;
        REQUIRE_OK(kv_write(pages.store.kv, &(struct kv_batch){.ops = &op, .count = 1}));
        pages_sync(&pages);
    }
    ck_assert_uint_eq(pages_counter(&pages, KV_REDO_INPUT), 9 * pages.size);
    pages_destroy(&pages);
}
END_TEST

/* Invariant 10. The size class of each reaches over dozens of others. */
START_TEST(an_unreadable_sector_spares_the_compressed_records_before_it)
{
    struct pages pages;
    pages_create(&pages, REAL, 200);
    memset(pages.bytes, 0, pages.count * pages.size);
    for (uint32_t id = 0; id < pages.count; id++)
        pages_put(&pages, id);
    pages_sync(&pages);
    const uint64_t bad = align_down(test_locate(&pages.store, 150).address, DEVICE_MIN_SECTOR);
    unsigned touched = 0;
    for (uint32_t id = 0; id < pages.count; id++) {
        const struct kv_location at = test_locate(&pages.store, id);
        touched += at.address < bad + DEVICE_MIN_SECTOR && at.address + at.record_size > bad;
    }
    test_store_reopen(&pages.store);
    pages.store.device->unreadable_offset = bad;
    pages.store.device->unreadable_size = DEVICE_MIN_SECTOR;
    ck_assert_uint_eq(pages_count_failing(&pages, -EIO), touched);
    pages_destroy(&pages);
}
END_TEST

/* In memory, after replay, and from a checkpoint, which has the savings in 256ths. */
START_TEST(live_bytes_are_those_on_the_device_and_used_ones_are_plain)
{
    struct pages pages;
    pages_create(&pages, REAL, 4000);
    for (uint32_t id = 0; id < pages.count; id++) {
        memset(pages_at(&pages, id), 0, pages.size / 4 * 3);
        pages_put(&pages, id);
    }
    pages_sync(&pages);
    for (unsigned stage = 0; stage < 3; stage++) {
        const struct kv_stats stats = test_kv_stats(pages.store.kv);
        const uint64_t stored = test_kv_verify(pages.store.kv).bytes;
        ck_assert_uint_eq(stats.space.used, pages.count * kv_cost(TEST_KEY_SIZE, pages.size));
        ck_assert_uint_gt(stats.live_bytes, stored / 10 * 9);
        ck_assert_uint_lt(stats.live_bytes, stored / 10 * 11);
        if (stage == 1)
            REQUIRE_OK(kv_checkpoint(pages.store.kv));
        test_store_crash(&pages.store, LOSS_DROP_ALL);
    }
    pages_destroy(&pages);
}
END_TEST

static uint32_t fill_up(struct pages *pages)
{
    uint32_t count = 0;
    while (pages_try_put(pages, count, 0) == 0)
        if (++count % 5 == 0)
            pages_sync(pages);
    REQUIRE(count < pages->count);
    return count;
}

/* Invariant 9. Loops over the sizes, and whether it crashes when full. */
START_TEST(a_store_full_of_copies_takes_noise_in_their_place)
{
    const uint64_t size = _i % 2 ? 32 * MIB : SMALL;
    struct pages pages;
    pages_create(&pages, size, 8192);
    memset(pages.bytes + 64, 0, pages.size - 64);
    for (uint32_t id = 1; id < pages.count; id++)
        memcpy(pages_at(&pages, id), pages.bytes, pages.size);
    const uint64_t offered =
        test_kv_stats(pages.store.kv).space.capacity / kv_cost(TEST_KEY_SIZE, pages.size);
    ck_assert_uint_eq(fill_up(&pages), offered);
    pages_sync(&pages);
    ck_assert_uint_gt(pages_counter(&pages, KV_REDO_INPUT), 0);
    ck_assert_uint_lt(written(&pages.store), size / 4);
    if (_i >= 2)
        test_store_crash(&pages.store, LOSS_DROP_ALL);

    for (uint32_t n = 0; n < 4 * offered; n++) {
        const uint32_t id = n < offered ? n : (uint32_t)rng_below(&pages.store.rng, offered);
        const size_t noise = n < offered || n % 2 ? pages.size : 8;
        memset(pages_at(&pages, id), 0, pages.size);
        rng_fill(&pages.store.rng, pages_at(&pages, id), noise);
        ck_assert_int_eq(pages_try_put(&pages, id, 0), 0);
        if (n % 16 == 0)
            pages_sync(&pages);
    }
    test_store_reopen(&pages.store);
    pages_expect(&pages);
    ck_assert_uint_eq(test_kv_stats(pages.store.kv).space.used,
                      offered * kv_cost(TEST_KEY_SIZE, pages.size));
    test_kv_require_sound(pages.store.kv);
    pages_destroy(&pages);
}
END_TEST

/* Loops over the sizes. More is edited than the window holds, for more than an era. */
START_TEST(the_window_turns_over_and_eras_end)
{
    const uint64_t size = _i ? 64 * MIB : SMALL;
    struct pages pages;
    pages_create(&pages, size, _i ? 4096 : 1024);
    const uint64_t window = size / 8;
    for (uint64_t n = 0; n * pages.size < (uint64_t)2 * ERA_WINDOWS * window; n++) {
        pages_edit(&pages, (uint32_t)((n / 32 + rng_below(&pages.store.rng, 50)) % pages.count));
        if (n % 32 == 0)
            REQUIRE_OK(kv_commit(pages.store.kv));
        ck_assert_uint_le(n % 4096 ? 0 : test_kv_stats(pages.store.kv).waiting_bytes, window);
    }
    pages_sync(&pages);
    ck_assert_uint_lt(written(&pages.store), pages_counter(&pages, KV_APP_BYTES_WRITTEN) / 4);
    ck_assert_uint_gt(pages_counter(&pages, KV_WRITTEN_BACK), 0);
    const struct kv_stats before = test_kv_stats(pages.store.kv);
    test_store_crash(&pages.store, LOSS_DROP_ALL);
    ck_assert_uint_eq(test_kv_stats(pages.store.kv).waiting_keys, before.waiting_keys);
    ck_assert_uint_eq(test_kv_stats(pages.store.kv).space.used, before.space.used);
    pages_expect(&pages);
    pages_destroy(&pages);
}
END_TEST

static uint32_t most_free = UINT32_MAX;

int __real_cleaner_make_room(struct cleaner *cleaner, uint32_t wanted);
int __wrap_cleaner_make_room(struct cleaner *cleaner, uint32_t wanted);

int __wrap_cleaner_make_room(struct cleaner *cleaner, uint32_t wanted)
{
    return wanted > most_free ? -ENOSPC : __real_cleaner_make_room(cleaner, wanted);
}

/* Invariant 9, with a cleaner that can free no more than a commit without redo entries needs. */
START_TEST(a_commit_does_without_redo_entries_if_there_is_no_room_for_them)
{
    struct pages pages;
    pages_create(&pages, SMALL, 200);
    test_churn(&pages.store, 2);
    test_put_range(&pages.store, 1000, 2000, 1, TEST_BLOCK_SIZE);
    most_free = map_get_usage(pages.store.kv->map, 0).reserve + CLEANER_SEGMENTS + 8;
    for (uint32_t n = 0; n < 100 * pages.count; n++) {
        pages_edit(&pages, n % pages.count);
        pages_sync(&pages);
        if (n % 4 == 0)
            REQUIRE_OK(test_put(&pages.store, 1000 + (uint32_t)rng_below(&pages.store.rng, 1000), n,
                                TEST_BLOCK_SIZE));
    }
    most_free = UINT32_MAX;
    ck_assert_uint_gt(pages_counter(&pages, KV_REDO_INPUT), 0);
    pages_expect(&pages);
    pages_destroy(&pages);
}
END_TEST

static struct pages *overtaker;

void __real_map_probe(struct map *map, struct map_probe *probes, size_t count, struct pin *pins);
void __wrap_map_probe(struct map *map, struct map_probe *probes, size_t count, struct pin *pins);
size_t __real_map_pin_matches(struct map *map, uint64_t digest, struct pin *pins);
size_t __wrap_map_pin_matches(struct map *map, uint64_t digest, struct pin *pins);

static void overtake(void)
{
    struct pages *pages = overtaker;
    overtaker = NULL;
    if (!pages)
        return;
    pages_edit(pages, 0);
    pages_sync(pages);
    REQUIRE(test_kv_stats(pages->store.kv).waiting_keys == 1);
}

void __wrap_map_probe(struct map *map, struct map_probe *probes, size_t count, struct pin *pins)
{
    overtake();
    __real_map_probe(map, probes, count, pins);
}

size_t __wrap_map_pin_matches(struct map *map, uint64_t digest, struct pin *pins)
{
    overtake();
    return __real_map_pin_matches(map, digest, pins);
}

/* Loops over the two ways to read. */
START_TEST(a_reader_finds_a_key_that_leaves_the_index_ahead_of_it)
{
    struct pages pages;
    struct test_key key;
    struct kv_read read = {.key = test_key(0, &key)};
    pages_create(&pages, SMALL, 1);
    pages_put(&pages, 0);
    pages_sync(&pages);
    overtaker = &pages;
    if (_i)
        kv_get_many(pages.store.kv, &read, 1);
    else
        read.result = kv_get(pages.store.kv, read.key, NULL, 0, &read.size);
    ck_assert(overtaker == NULL);
    ck_assert_int_eq(read.result, 0);
    pages_destroy(&pages);
}
END_TEST

START_TEST(decompression_keeps_to_its_limits_whatever_it_is_told)
{
    static uint8_t plain[2 * KV_MAX_VALUE_SIZE];
    uint8_t stored[256];
    size_t size;
    static const struct {
        size_t claimed, real;
        int result;
    } cases[] = {
        {KV_MAX_VALUE_SIZE, KV_MAX_VALUE_SIZE, 0},
        {KV_MAX_VALUE_SIZE + 1, KV_MAX_VALUE_SIZE + 1, -EBADMSG},
        {1000, sizeof plain, -EBADMSG},
        {1000, 999, -EBADMSG},
    };
    for (size_t n = 0; n < ARRAY_SIZE(cases); n++) {
        uint8_t start[4] = {1, 1, 1, 1};
        uint8_t *frame = put_varint(stored, cases[n].claimed);
        const size_t frame_size = ZSTD_compress(frame, 200, plain, cases[n].real, 1);
        const struct record record = {.codec = CODEC_ZSTD,
                                      .value = {stored, (size_t)(frame - stored) + frame_size}};
        ck_assert_int_eq(record_get_value(&record, start, 3, &size), cases[n].result);
        ck_assert(start[2] == (cases[n].result < 0) && start[3] == 1);
    }

    /* A frame that asks for a window of a terabyte, and then has one raw block of three bytes. */
    const uint8_t greedy[] = {3,          0x28, 0xb5, 0x2f, 0xfd, 0,  30 << 3,
                              3 << 3 | 1, 0,    0,    'a',  'b',  'c'};
    ck_assert_int_eq(
        decompress(CODEC_ZSTD, (struct slice){greedy, sizeof greedy}, 3, stored, 3, &size),
        -EBADMSG);
}
END_TEST

START_TEST(format_1_has_neither_until_it_is_upgraded)
{
    struct pages pages;
    pages_create(&pages, SMALL, 8);
    struct test_store *store = &pages.store;
    struct kv_format_options format = test_store_format();
    format.format_version = 1;
    test_store_close(store);
    REQUIRE_OK(kv_format(&store->device->base, &format, NULL));
    store->options.compression = KV_COMPRESS_ZSTD;
    ck_assert_int_eq(test_store_try_open(store), -EINVAL);
    store->options.compression = KV_COMPRESS_DEFAULT;
    test_store_open(store);

    memset(pages.bytes, 0, pages.count * pages.size);
    for (unsigned version = 1; version <= 2; version++) {
        for (uint32_t n = 0; n < 4 * pages.count; n++) {
            pages_edit(&pages, n % pages.count);
            pages_sync(&pages);
        }
        test_store_crash(store, LOSS_DROP_ALL);
        ck_assert_uint_eq(test_kv_stats(store->kv).format_version, version);
        ck_assert_int_eq(pages_counter(&pages, KV_COMPRESSION_INPUT) > 0, version == 2);
        ck_assert_int_eq(test_kv_stats(store->kv).waiting_keys > 0, version == 2);
        ck_assert_int_eq(kv_upgrade(store->kv, NULL), 0);
        test_store_crash(store, LOSS_DROP_ALL);
        pages_expect(&pages);
    }
    pages_destroy(&pages);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF("redo", live_bytes_are_those_on_the_device_and_used_ones_are_plain,
                            a_commit_does_without_redo_entries_if_there_is_no_room_for_them,
                            an_edit_costs_a_sector_and_the_page_is_written_once_more,
                            a_copy_at_any_offset_costs_a_sector_and_nothing_more_if_it_is_deleted,
                            a_large_file_that_is_written_again_and_again_becomes_cheap,
                            files_share_a_history_only_if_the_same_people_may_use_them,
                            decompression_keeps_to_its_limits_whatever_it_is_told,
                            an_unreadable_sector_spares_the_compressed_records_before_it,
                            after_failures_compression_passes_over_the_doubtful_but_never_over_text,
                            format_1_has_neither_until_it_is_upgraded);
    suite_add_loop(suite, a_small_append_and_its_sync_take_one_sector, 4);
    suite_add_loop(suite, a_value_with_a_long_key_is_no_redo_entry, 2);
    suite_add_loop(suite, a_stream_that_repeats_itself_stops_making_redo_entries, 3);
    suite_add_loop(suite, random_bytes_are_written_once, 2);
    suite_add_loop(suite, a_right_guess_at_another_owners_bytes_costs_what_a_wrong_one_does, 2);
    suite_add_loop(suite, a_store_full_of_copies_takes_noise_in_their_place, 4);
    suite_add_loop(suite, the_window_turns_over_and_eras_end, 2);
    suite_add_loop(suite, a_reader_finds_a_key_that_leaves_the_index_ahead_of_it, 2);
    return suite;
}
