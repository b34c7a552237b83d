/* Every version must open the image that format version 1 left after a crash, and find it whole. */
#include "fs/ondisk/layout.h"
#include "tests/golden/golden.h"
#include "tests/support/suite.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

static struct test_fs t;

/* `make check` sets srcdir. By hand, run this in a build directory inside the source tree. */
static void load_image(void)
{
    const char *source = getenv("srcdir");
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/tests/golden/format-1.img.gz", source ? source : "..");
    gzFile in = gzopen(path, "rb");
    REQUIRE_THAT(in, "cannot open %s", path);
    test_store_init(&t.store, GOLDEN_SIZE, DEVICE_MIN_SECTOR);
    REQUIRE(gzread(in, t.store.device->memory->bytes, GOLDEN_SIZE) == GOLDEN_SIZE);
    REQUIRE(gzclose(in) == Z_OK);
}

static uint64_t expect_file(const char *name, uint64_t size, unsigned version)
{
    const uint64_t file = test_fs_find(&t, ROOT, name);
    ck_assert_int_eq(test_fs_stat(&t, file).st_size, (off_t)size);
    test_fs_expect(&t, file, 0, size, version);
    return file;
}

static void expect_contents(void)
{
    sample_tree_verify(&t);
    expect_file("cold", GOLDEN_COLD_SIZE, 4);
    expect_file("late", GOLDEN_LATE_SIZE, 6);
    expect_file("cut", GOLDEN_CUT_SIZE, 7);
    ck_assert(!test_fs_find(&t, ROOT, "deleted") && !test_fs_find(&t, ROOT, "open"));

    const struct key key = block_key(expect_file("packed", GOLDEN_PACKED_SIZE, 5), 0);
    struct kv_location location;
    REQUIRE_OK(kv_locate(t.store.kv, key_encode(key, (uint8_t[KEY_MAX_SIZE]){0}), &location));
    ck_assert(location.compressed);
}

START_TEST(it_opens_whole_without_a_write)
{
    load_image();
    t.store.options.read_only = true;
    test_fs_open(&t);
    struct kv_identity identity;
    kv_get_identity(t.store.kv, &identity);
    ck_assert(identity.format_version == 1 && !identity.closed_cleanly);
    ck_assert_str_eq(identity.label, GOLDEN_LABEL);
    ck_assert_uint_gt(test_kv_stats(t.store.kv).total.of[KV_WRITTEN_CLEANER], 0);
    ck_assert_uint_gt(test_kv_stats(t.store.kv).index.sub_filters, 1);
    expect_contents();
    test_fs_require_clean(&t);
    ck_assert_uint_eq(t.store.log_lines, 0);
    ck_assert_uint_eq(t.store.device->writes, 0);
    test_fs_finish(&t);
}

START_TEST(its_orphans_are_finished_and_it_can_be_used)
{
    load_image();
    test_store_open(&t.store);
    const struct fs_check_result before = test_fs_require_clean(&t);
    test_fs_open(&t);
    const struct fs_check_result after = test_fs_require_clean(&t);
    ck_assert_uint_eq(after.inodes, before.inodes - 1);
    ck_assert_uint_lt(after.blocks, before.blocks - 1);

    for (unsigned lap = 0; lap < 5; lap++)
        test_fs_write(&t, test_fs_find(&t, ROOT, "cold"), 0, GOLDEN_COLD_SIZE, 4);
    test_fs_reopen(&t);
    expect_contents();
    test_fs_finish(&t);
}

Suite *test_suite(void)
{
    return SUITE_OF("golden image", it_opens_whole_without_a_write,
                    its_orphans_are_finished_and_it_can_be_used);
}
