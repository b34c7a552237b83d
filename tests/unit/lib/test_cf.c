/* Stored cuckoo filters, on a real store in a temporary file. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "lib/cf.h"
#include "tests/support/require.h"
#include "tests/support/rng.h"
#include "tests/support/suite.h"

#define NAME slice_of_text("filter")
#define METADATA_KEY "\0cfmfilter"

/* While it is positive it counts gets and commits down, and the one that reaches 0 fails. */
static int calls_to_failure;
static uint64_t commits;

int __real_emberkv_get(struct emberkv *store, const void *key, size_t key_size, void *buffer,
                       size_t capacity, size_t *value_size);
int __wrap_emberkv_get(struct emberkv *store, const void *key, size_t key_size, void *buffer,
                       size_t capacity, size_t *value_size);
int __real_emberkv_batch_commit(struct emberkv_batch *batch);
int __wrap_emberkv_batch_commit(struct emberkv_batch *batch);

static bool call_fails(void)
{
    return calls_to_failure > 0 && --calls_to_failure == 0;
}

int __wrap_emberkv_get(struct emberkv *store, const void *key, size_t key_size, void *buffer,
                       size_t capacity, size_t *value_size)
{
    return call_fails() ? -EIO
                        : __real_emberkv_get(store, key, key_size, buffer, capacity, value_size);
}

int __wrap_emberkv_batch_commit(struct emberkv_batch *batch)
{
    commits++;
    return call_fails() ? -EIO : __real_emberkv_batch_commit(batch);
}

struct fixture {
    struct emberkv *store;
    struct cf *filter;
};

/* The image is unlinked at once, so no failure leaves it behind. @config may be NULL. */
static struct fixture set_up(const struct cf_config *config)
{
    char path[] = "/tmp/test_cf.XXXXXX";
    REQUIRE_OK(close(mkstemp(path)));
    struct fixture fixture;
    REQUIRE_OK(emberkv_create(path, 32 * MIB, NULL));
    REQUIRE_OK(emberkv_open(path, 0, 0, &fixture.store, NULL));
    REQUIRE_OK(unlink(path));
    if (config)
        REQUIRE_OK(cf_reserve(fixture.store, NAME, config));
    REQUIRE_OK(cf_open(fixture.store, NAME, &fixture.filter));
    return fixture;
}

static void reopen(struct fixture *fixture)
{
    cf_close(fixture->filter);
    REQUIRE_OK(cf_open(fixture->store, NAME, &fixture->filter));
}

static void tear_down(struct fixture *fixture)
{
    cf_close(fixture->filter);
    REQUIRE_OK(emberkv_close(fixture->store));
}

static int add(struct cf *filter, uint64_t number)
{
    uint8_t item[sizeof number];
    store_u64(item, number);
    return cf_add(filter, (struct slice){item, sizeof item});
}

static bool remove_one(struct cf *filter, uint64_t number)
{
    uint8_t item[sizeof number];
    store_u64(item, number);
    bool deleted = false;
    REQUIRE_OK(cf_delete(filter, (struct slice){item, sizeof item}, &deleted));
    return deleted;
}

static uint64_t count_of(struct cf *filter, uint64_t number)
{
    uint8_t item[sizeof number];
    store_u64(item, number);
    uint64_t count = 0;
    bool exists = false;
    REQUIRE_OK(cf_count(filter, (struct slice){item, sizeof item}, &count));
    REQUIRE_OK(cf_exists(filter, (struct slice){item, sizeof item}, &exists));
    REQUIRE(exists == (count > 0));
    return count;
}

static struct cf_info info_of(const struct cf *filter)
{
    struct cf_info info;
    cf_get_info(filter, &info);
    return info;
}

static uint64_t keys_of(struct emberkv *store)
{
    uint64_t keys = 0;
    REQUIRE_OK(emberkv_sync(store));
    REQUIRE_OK(emberkv_get_stat(store, EMBERKV_STAT_KEYS, &keys));
    return keys;
}

START_TEST(the_first_add_stores_a_filter_with_the_defaults)
{
    struct fixture f = set_up(NULL);
    ck_assert_uint_eq(count_of(f.filter, 1), 0);
    ck_assert(!remove_one(f.filter, 1) && !cf_is_stored(f.filter));
    ck_assert_uint_eq(keys_of(f.store), 0);

    REQUIRE_OK(add(f.filter, 1));
    reopen(&f);
    const struct cf_info info = info_of(f.filter);
    ck_assert(cf_is_stored(f.filter));
    ck_assert(info.config.capacity == 1024 && info.config.bucket_size == 2);
    ck_assert(info.config.max_kicks == 20 && info.config.expansion == 1);
    ck_assert(info.sub_filters == 1 && info.buckets == 512 && info.items == 1);
    ck_assert_uint_eq(count_of(f.filter, 1), 1);
    ck_assert_int_eq(cf_reserve(f.store, NAME, &CF_DEFAULT_CONFIG), -EEXIST);
    tear_down(&f);
}
END_TEST

START_TEST(bad_names_and_settings_are_refused)
{
    const struct cf_config bad[] = {{0, 2, 20, 1}, {9, 0, 20, 1},    {9, 256, 20, 1},
                                    {9, 2, 0, 1},  {9, 2, 65536, 1}, {9, 2, 20, 32769}};
    const uint8_t name[CF_MAX_NAME_SIZE + 1] = {0};
    struct fixture f = set_up(NULL);
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        ck_assert_int_eq(cf_reserve(f.store, NAME, &bad[i]), -EINVAL);
    ck_assert_int_eq(cf_reserve(f.store, (struct slice){name, 0}, &CF_DEFAULT_CONFIG), -EINVAL);
    ck_assert_int_eq(cf_open(f.store, (struct slice){name, sizeof name}, &f.filter), -EINVAL);
    ck_assert_uint_eq(keys_of(f.store), 0);
    tear_down(&f);
}
END_TEST

/* Small sub-filters of rising size, where a delete often meets a look-alike, come first. */
static const struct cf_config configs[] = {
    {4, 2, 20, 2},       {1024, 2, 20, 1}, {8, 4, 500, 3},        {600, 255, 5, 1},
    {4096, 1, 65535, 1}, {1, 3, 1, 32768}, {UINT32_MAX, 1, 9, 2},
};

START_TEST(random_changes_never_lose_an_item)
{
    uint32_t copies[3000] = {0};
    uint64_t total = 0;
    struct rng rng = {1};
    struct fixture f = set_up(&configs[_i]);
    for (int step = 1; step <= 15000; step++) {
        const uint64_t item = rng_below(&rng, ARRAY_SIZE(copies));
        const uint64_t commits_before = commits;
        if (copies[item] == 0 || (copies[item] < 3 && rng_percent(&rng, 40))) {
            REQUIRE_OK(add(f.filter, item));
            copies[item]++;
            total++;
        } else {
            REQUIRE(remove_one(f.filter, item));
            copies[item]--;
            total--;
        }
        REQUIRE(commits == commits_before + 1);
    }
    reopen(&f);
    ck_assert_uint_eq(info_of(f.filter).items, total);
    for (uint64_t item = 0; item < ARRAY_SIZE(copies); item++) {
        REQUIRE(count_of(f.filter, item) >= copies[item]);
        for (uint32_t i = 0; i < copies[item]; i++)
            REQUIRE(remove_one(f.filter, item));
    }
    ck_assert_uint_eq(keys_of(f.store), 1); /* empty pages are not kept */
    tear_down(&f);
}
END_TEST

START_TEST(one_item_is_counted_over_the_whole_chain)
{
    const uint64_t most = (uint64_t)2 * 2 * CF_MAX_SUB_FILTERS;
    struct fixture f = set_up(NULL);
    for (uint64_t copies = 1; copies <= most; copies++) {
        REQUIRE_OK(add(f.filter, 7));
        REQUIRE(count_of(f.filter, 7) == copies);
    }
    ck_assert_int_eq(add(f.filter, 7), -EOVERFLOW);
    ck_assert_uint_eq(info_of(f.filter).items, most);
    ck_assert_uint_eq(info_of(f.filter).sub_filters, CF_MAX_SUB_FILTERS);

    REQUIRE_OK(add(f.filter, 8));
    ck_assert(remove_one(f.filter, 7));
    ck_assert_uint_eq(count_of(f.filter, 7), most - 1);
    ck_assert_uint_eq(info_of(f.filter).deleted, 1);
    tear_down(&f);
}
END_TEST

START_TEST(kicking_fills_a_filter_that_may_not_grow)
{
    struct fixture f = set_up(&(struct cf_config){8192, 4, 500, 0});
    uint64_t added = 0;
    while (add(f.filter, added) == 0)
        REQUIRE(++added <= 8192);
    ck_assert_int_eq(add(f.filter, added), -EOVERFLOW);
    ck_assert_uint_gt(added, 8192 * 94 / 100);
    for (uint64_t item = 0; item < added; item++)
        REQUIRE(count_of(f.filter, item) > 0);

    /* Eight slots of 255 fingerprints, nearly all in use: 3%. */
    uint64_t false_positives = 0;
    for (uint64_t item = 0; item < 10000; item++)
        false_positives += count_of(f.filter, added + item) > 0;
    ck_assert(false_positives > 200 && false_positives < 400);
    tear_down(&f);
}
END_TEST

START_TEST(expansion_is_rounded_up_and_multiplies)
{
    struct fixture f = set_up(&(struct cf_config){100, 2, 20, 3});
    for (uint64_t item = 0; info_of(f.filter).sub_filters < 3; item++)
        REQUIRE_OK(add(f.filter, item));
    ck_assert_uint_eq(info_of(f.filter).config.expansion, 4);
    ck_assert_uint_eq(info_of(f.filter).buckets, 64 + 256 + 1024);
    tear_down(&f);
}
END_TEST

/* Each add fails at its first get, then at its second, and so on up to its commit. The filter must
 * end up like one that met no failure. */
START_TEST(a_failed_add_changes_nothing)
{
    const uint64_t items = 2500;
    struct fixture f = set_up(NULL);
    struct fixture untroubled = set_up(NULL);
    for (uint64_t item = 0; item < items; item++) {
        int result = -EIO;
        for (int nth = 1; result != 0; nth++) {
            calls_to_failure = nth;
            result = add(f.filter, item);
            REQUIRE(result == (calls_to_failure == 0 ? -EIO : 0));
            calls_to_failure = 0;
        }
        REQUIRE_OK(add(untroubled.filter, item));
    }
    ck_assert_uint_eq(info_of(f.filter).items, items);
    ck_assert_uint_eq(info_of(f.filter).sub_filters, info_of(untroubled.filter).sub_filters);
    for (uint64_t item = 0; item < 2 * items; item++)
        REQUIRE(count_of(f.filter, item) == count_of(untroubled.filter, item));
    tear_down(&f);
    tear_down(&untroubled);
}
END_TEST

static int open_with_metadata(struct emberkv *store, const uint8_t *value, size_t size)
{
    struct cf *filter = NULL;
    REQUIRE_OK(emberkv_put(store, METADATA_KEY, sizeof METADATA_KEY - 1, value, size));
    const int result = cf_open(store, NAME, &filter);
    cf_close(filter);
    return result;
}

START_TEST(senseless_keys_are_reported)
{
    struct fixture f = set_up(&(struct cf_config){4, 2, 20, 1});
    const char page_key[] = "\0cfp\0\0\0\0\0filter";
    const size_t wrong_sizes[] = {0, 3, 5};
    for (size_t i = 0; i < ARRAY_SIZE(wrong_sizes); i++) {
        REQUIRE_OK(emberkv_put(f.store, page_key, sizeof page_key - 1, "12345", wrong_sizes[i]));
        ck_assert_int_eq(add(f.filter, 1), -EBADMSG);
    }

    uint8_t metadata[64] = {1, 1, 2, 20, 0, 1, 0, 4};
    ck_assert_int_eq(open_with_metadata(f.store, metadata, 27), 0);
    ck_assert_int_eq(open_with_metadata(f.store, metadata, 26), -EBADMSG);
    ck_assert_int_eq(open_with_metadata(f.store, metadata, 64), -EBADMSG);
    metadata[1] = CF_MAX_SUB_FILTERS + 1;
    ck_assert_int_eq(open_with_metadata(f.store, metadata, 27), -EBADMSG);
    metadata[1] = 1;
    metadata[2] = 0;
    ck_assert_int_eq(open_with_metadata(f.store, metadata, 27), -EBADMSG);
    metadata[0] = 2;
    ck_assert_int_eq(open_with_metadata(f.store, metadata, 64), -EPROTO);
    tear_down(&f);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite =
        SUITE_OF("cf", the_first_add_stores_a_filter_with_the_defaults,
                 bad_names_and_settings_are_refused, one_item_is_counted_over_the_whole_chain,
                 kicking_fills_a_filter_that_may_not_grow, expansion_is_rounded_up_and_multiplies,
                 a_failed_add_changes_nothing, senseless_keys_are_reported);
    suite_add_loop(suite, random_changes_never_lose_an_item, ARRAY_SIZE(configs));
    return suite;
}
