#include <errno.h>

#include "base/list.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/unit/index/index_model.h"

static const uint64_t one_digest = 0x0123456789abcdefU;

/* It only splits; it splits and chains; it only chains; its values keep outgrowing it. */
static const struct index_config shapes[] = {{29, 4}, {35, 11}, {48, 5}, {52, 8}, {9, 6}};

START_TEST(random_changes_match_the_model)
{
    const size_t steps = 200000;
    struct index_model model = index_model_create(shapes[_i], steps);
    for (size_t step = 1; step <= steps; step++) {
        REQUIRE_OK(index_model_step(&model));
        if (is_power_of_two(step) || step % 40000 == 0)
            index_model_verify(&model, model.index);
    }
    while (model.count > 0)
        REQUIRE_OK(index_model_remove(&model, (size_t)rng_below(&model.rng, model.count)));
    index_model_verify(&model, model.index);
    ck_assert_uint_eq(stats_of(model.index).sub_filters, 1);
    index_model_destroy(&model);
}
END_TEST

START_TEST(bad_arguments_are_refused)
{
    const struct index_config bad[] = {{0, 8}, {53, 8}, {30, 3}, {30, 12}};
    struct index *index = NULL;
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        ck_assert_int_eq(index_create(&bad[i], &index), -EINVAL);

    struct index_model model = index_model_create(shapes[0], 1);
    REQUIRE_OK(index_model_insert(&model, one_digest));
    ck_assert_int_eq(index_insert(model.index, one_digest, 0), -EINVAL);
    ck_assert_int_eq(index_insert(model.index, 7, (uint64_t)1 << INDEX_MAX_VALUE_BITS), -EINVAL);
    ck_assert_int_eq(index_replace(model.index, one_digest, 1, 0), -EINVAL);
    ck_assert_int_eq(index_replace_range(model.index, 1, 2, 5), -EINVAL);
    ck_assert_int_eq(index_replace(model.index, one_digest, 2, 3), -ENOENT);
    ck_assert_int_eq(index_remove(model.index, ~one_digest, 1), -ENOENT);
    /* A bit above the value's field must not pass as a bit of the fingerprint. */
    ck_assert(!index_holds(model.index, one_digest, 1 | (uint64_t)1 << 56));
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

START_TEST(a_zero_fingerprint_does_not_match_free_slots)
{
    struct index_model model = index_model_create(shapes[0], 1);
    uint64_t values[INDEX_MAX_MATCHES];
    REQUIRE_OK(index_model_insert(&model, 0));
    ck_assert_uint_eq(index_find(model.index, 0, values), 1);
    ck_assert_int_eq(index_remove(model.index, 0, 0), -ENOENT);
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

START_TEST(equal_entries_go_one_at_a_time)
{
    struct index *index = NULL;
    REQUIRE_OK(index_create(&shapes[0], &index));
    for (int i = 0; i < 20; i++)
        REQUIRE_OK(index_insert(index, one_digest, 5));
    for (int i = 0; i < 20; i++)
        REQUIRE_OK(index_remove(index, one_digest, 5));
    ck_assert_int_eq(index_remove(index, one_digest, 5), -ENOENT);
    index_destroy(index);
}
END_TEST

START_TEST(colliding_digests_chain_until_a_refusal_that_loses_nothing)
{
    struct index_model model = index_model_create(shapes[0], 2000);
    index_model_fill(&model, 1000);
    while (index_model_insert(&model, one_digest) == 0)
        REQUIRE(model.count <= 1000 + INDEX_MAX_MATCHES);
    /* Only the first sub-filter has other keys, which may hold on to a slot. */
    ck_assert_uint_ge(model.count, 1000 + INDEX_MAX_MATCHES - 2 * INDEX_BUCKET_SLOTS);
    ck_assert_int_eq(index_model_insert(&model, one_digest), -ENOSPC);

    uint64_t values[INDEX_MAX_MATCHES];
    ck_assert_uint_eq(index_find(model.index, one_digest, values), model.count - 1000);
    ck_assert_uint_eq(stats_of(model.index).sub_filters, INDEX_MAX_SUB_FILTERS);
    index_model_verify(&model, model.index);

    /* An entry that cannot move is replaced where it is, and room in any sub-filter is used. */
    REQUIRE_OK(index_model_replace(&model, 1000));
    REQUIRE_OK(index_model_remove(&model, 1000));
    REQUIRE_OK(index_model_insert(&model, one_digest));
    index_model_fill(&model, 2000);
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

/* They look like the first of very many keys in order, but there cannot be more keys than values.
 */
START_TEST(digests_with_one_prefix_do_not_blow_up_the_directory)
{
    struct index_model model = index_model_create((struct index_config){12, 4}, 300);
    while (model.count < 300)
        REQUIRE_OK(index_model_insert(&model, rng_next(&model.rng) >> 20));
    ck_assert_uint_lt(stats_of(model.index).bytes, 16 * KIB);
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

static int compare_digests(const void *a, const void *b)
{
    return compare_u64(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Rising, falling, and from both ends; with fingerprints that allow 17, 7 and 3 splits. */
START_TEST(digests_may_come_in_any_order)
{
    const unsigned value_bits[] = {35, 45, 49};
    const size_t keys = 400000;
    struct index_model model =
        index_model_create((struct index_config){value_bits[_i / 3], 6}, keys + keys / 2);
    uint64_t *digests = malloc(keys * sizeof *digests);
    REQUIRE(digests != NULL);
    for (size_t n = 0; n < keys; n++)
        digests[n] = rng_next(&model.rng);
    qsort(digests, keys, sizeof *digests, compare_digests);

    for (size_t n = 0; n < keys; n++) {
        const size_t orders[] = {n, keys - 1 - n, n % 2 ? n / 2 : keys - 1 - n / 2};
        REQUIRE_OK(index_model_insert(&model, digests[orders[_i % 3]]));
    }
    ck_assert_uint_le(stats_of(model.index).sub_filters, 4);
    ck_assert_uint_le(stats_of(model.index).bytes, 40 * keys);
    index_model_fill(&model, keys + keys / 2);
    ck_assert_uint_le(stats_of(model.index).sub_filters, 5);
    index_model_verify(&model, model.index);
    free(digests);
    index_model_destroy(&model);
}
END_TEST

START_TEST(removing_gives_memory_back)
{
    struct index_model model = index_model_create((struct index_config){35, 8}, 300000);
    const uint64_t empty = stats_of(model.index).bytes;
    index_model_fill(&model, 300000);
    while (model.count > 0) {
        REQUIRE_OK(index_model_remove(&model, (size_t)rng_below(&model.rng, model.count)));
        REQUIRE(stats_of(model.index).bytes <= empty + 9 * KIB + 48 * model.count);
        REQUIRE(!index_needs_rebuild(model.index));
        if (is_power_of_two(model.count))
            index_model_verify(&model, model.index);
    }
    ck_assert_uint_eq(stats_of(model.index).fingerprint_bits, 64 - 35);
    index_model_destroy(&model);
}
END_TEST

/* Passes all entries but the first @left_out. */
static void rebuild(struct index_model *model, size_t left_out)
{
    REQUIRE(index_needs_rebuild(model->index));
    REQUIRE_OK(index_rebuild_begin(model->index));
    for (size_t n = left_out; n < model->count; n++)
        REQUIRE_OK(
            index_rebuild_entry(model->index, model->entries[n].digest, model->entries[n].value));
    index_rebuild_end(model->index);
    REQUIRE(!index_needs_rebuild(model->index));
    index_model_verify(model, model->index);
}

START_TEST(a_rebuild_shortens_the_chain_and_shrinks_what_cannot_merge)
{
    struct index_model model = index_model_create((struct index_config){51, 6}, 200000);
    index_model_fill(&model, 200000);
    rebuild(&model, 0);
    ck_assert_uint_le(stats_of(model.index).sub_filters, 2);

    while (model.count > 2000)
        REQUIRE_OK(index_model_remove(&model, (size_t)rng_below(&model.rng, model.count)));
    rebuild(&model, 0);
    ck_assert_uint_le(stats_of(model.index).bytes, 32 * model.count);
    index_model_destroy(&model);
}
END_TEST

START_TEST(a_rebuild_that_deletes_overtake_is_followed_by_another)
{
    struct index_model model = index_model_create((struct index_config){51, 6}, 200000);
    index_model_fill(&model, 200000);
    REQUIRE_OK(index_rebuild_begin(model.index));
    for (size_t n = 0; n < model.count; n++)
        REQUIRE_OK(
            index_rebuild_entry(model.index, model.entries[n].digest, model.entries[n].value));
    while (model.count > 2000)
        REQUIRE_OK(index_model_remove(&model, (size_t)rng_below(&model.rng, model.count)));
    index_rebuild_end(model.index);
    rebuild(&model, 0);
    ck_assert_uint_le(stats_of(model.index).bytes, 32 * model.count);
    index_model_destroy(&model);
}
END_TEST

START_TEST(a_rebuild_that_cannot_help_is_not_asked_for_again)
{
    struct index_model model = index_model_create((struct index_config){52, 6}, 100000);
    index_model_fill(&model, 100000);
    const uint32_t sub_filters = stats_of(model.index).sub_filters;
    rebuild(&model, model.count);
    ck_assert_uint_eq(stats_of(model.index).sub_filters, sub_filters);
    index_model_destroy(&model);
}
END_TEST

static double false_positive_rate(struct index_model *model)
{
    const int lookups = 200000;
    size_t matches = 0;
    for (int i = 0; i < lookups; i++) {
        uint64_t values[INDEX_MAX_MATCHES];
        matches += index_find(model->index, rng_next(&model->rng), values);
    }
    return (double)matches / lookups;
}

/* With parts of the size that large stores use: by splitting, by both, and by chaining. */
START_TEST(memory_stays_within_9_and_18_bytes_a_key)
{
    const unsigned value_bits[] = {35, 49, 52};
    const size_t keys = (size_t)1 << 20;
    struct index_model model = index_model_create((struct index_config){value_bits[_i], 11}, keys);
    index_model_fill(&model, 4000);
    double least = 18;
    while (model.count < keys) {
        index_model_fill(&model, model.count + 1);
        const double bytes = (double)stats_of(model.index).bytes / (double)model.count;
        REQUIRE_THAT(bytes <= 18, "%.2f bytes at %zu keys", bytes, model.count);
        if (model.count > keys / 2 && bytes < least)
            least = bytes;
    }
    ck_assert_double_le(least, 9);
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

/* Values of 45 bits are those of a 1 TiB store, and leave fingerprints seven splits. */
START_TEST(false_positives_stay_rare_after_growing_1000_fold)
{
    const size_t keys = (size_t)1000 * (INDEX_BUCKET_SLOTS << 8);
    struct index_model model = index_model_create((struct index_config){45, 8}, keys);
    ck_assert_uint_eq(stats_of(model.index).fingerprint_bits, 19);
    index_model_fill(&model, keys);
    ck_assert_uint_eq(stats_of(model.index).sub_filters, 2);
    ck_assert_uint_eq(stats_of(model.index).fingerprint_bits, INDEX_FINGERPRINT_FLOOR);
    ck_assert_double_lt(false_positive_rate(&model), 0.003);
    index_model_destroy(&model);
}
END_TEST

START_TEST(no_insert_allocates_more_than_a_part_and_a_directory)
{
    const size_t keys = 200000;
    struct index_model model = index_model_create((struct index_config){48, 8}, keys);
    while (model.count < keys) {
        const uint64_t before = stats_of(model.index).bytes;
        index_model_fill(&model, model.count + 1);
        REQUIRE(stats_of(model.index).bytes - before < 10 * KIB);
    }
    ck_assert_uint_gt(stats_of(model.index).sub_filters, 1);
    index_model_destroy(&model);
}
END_TEST

START_TEST(a_new_sub_filter_gets_its_parts_gradually)
{
    const size_t keys = 1200000;
    struct index_model model = index_model_create((struct index_config){45, 11}, keys);
    while (model.count < keys) {
        const uint64_t before = stats_of(model.index).bytes;
        index_model_fill(&model, model.count + 100);
        for (int i = 0; i < 100; i++)
            REQUIRE_OK(index_model_replace(&model, (size_t)rng_below(&model.rng, model.count)));
        REQUIRE(stats_of(model.index).bytes - before < 10 * (64 * KIB));
    }
    ck_assert_uint_eq(stats_of(model.index).sub_filters, 2);
    index_model_destroy(&model);
}
END_TEST

START_TEST(replacing_drains_old_sub_filters)
{
    struct index_model model = index_model_create((struct index_config){47, 7}, 20000);
    index_model_fill(&model, 20000);
    const struct index_stats chained = stats_of(model.index);
    ck_assert_uint_eq(chained.sub_filters, 2);

    /* The first round leaves the few entries that came before their new part. */
    for (size_t i = 0; i < 2 * model.count; i++)
        REQUIRE_OK(index_model_replace(&model, i % model.count));
    ck_assert_uint_eq(stats_of(model.index).sub_filters, 1);
    ck_assert_uint_gt(stats_of(model.index).fingerprint_bits, chained.fingerprint_bits);
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

START_TEST(a_wide_value_chains_a_sub_filter_for_it)
{
    struct index_model model = index_model_create(shapes[0], 1001);
    model.next_value = (uint64_t)1 << 31;
    index_model_fill(&model, 1000);
    ck_assert_uint_eq(stats_of(model.index).sub_filters, 1); /* the first was empty, and went */

    model.next_value = (uint64_t)1 << 40;
    REQUIRE_OK(index_model_replace(&model, 7));
    model.next_value = ((uint64_t)1 << INDEX_MAX_VALUE_BITS) - 1;
    REQUIRE_OK(index_model_insert(&model, one_digest));
    ck_assert_uint_eq(stats_of(model.index).sub_filters, 3);
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

START_TEST(a_range_of_values_is_replaced_or_removed)
{
    struct index_model model = index_model_create((struct index_config){50, 6}, 9000);
    index_model_fill(&model, 9000);
    const uint32_t sub_filters = stats_of(model.index).sub_filters;

    REQUIRE_OK(index_replace_range(model.index, 7001, 8001, 6000));
    for (size_t i = 7000; i < 8000; i++)
        model.entries[i].value = 6000;
    index_model_verify(&model, model.index);

    REQUIRE_OK(index_replace_range(model.index, 0, 5001, 0));
    model.count -= 5000;
    memmove(model.entries, model.entries + 5000, model.count * sizeof *model.entries);
    index_model_verify(&model, model.index);
    ck_assert_uint_lt(stats_of(model.index).sub_filters, sub_filters);
    index_model_destroy(&model);
}
END_TEST

struct stopping_visitor {
    struct index_visitor visitor;
    int calls;
};

static int stop_at_once(struct index_visitor *visitor, const uint64_t *values, size_t count)
{
    REQUIRE(count > 0 && values[0] != 0);
    ((struct stopping_visitor *)visitor)->calls++;
    return 42;
}

START_TEST(a_visitor_can_end_the_walk)
{
    struct index_model model = index_model_create((struct index_config){51, 8}, 9000);
    index_model_fill(&model, 9000);
    struct stopping_visitor stopping = {{stop_at_once}, 0};
    ck_assert_int_eq(index_visit(model.index, &stopping.visitor), 42);
    ck_assert_int_eq(stopping.calls, 1);
    index_model_destroy(&model);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF(
        "index", bad_arguments_are_refused, a_zero_fingerprint_does_not_match_free_slots,
        equal_entries_go_one_at_a_time, colliding_digests_chain_until_a_refusal_that_loses_nothing,
        digests_with_one_prefix_do_not_blow_up_the_directory,
        false_positives_stay_rare_after_growing_1000_fold,
        no_insert_allocates_more_than_a_part_and_a_directory,
        a_new_sub_filter_gets_its_parts_gradually, replacing_drains_old_sub_filters,
        a_wide_value_chains_a_sub_filter_for_it, a_range_of_values_is_replaced_or_removed,
        a_visitor_can_end_the_walk, removing_gives_memory_back,
        a_rebuild_shortens_the_chain_and_shrinks_what_cannot_merge,
        a_rebuild_that_deletes_overtake_is_followed_by_another,
        a_rebuild_that_cannot_help_is_not_asked_for_again);
    suite_add_loop(suite, digests_may_come_in_any_order, 9);
    suite_add_loop(suite, random_changes_match_the_model, ARRAY_SIZE(shapes));
    suite_add_loop(suite, memory_stays_within_9_and_18_bytes_a_key, 3);
    return suite;
}
