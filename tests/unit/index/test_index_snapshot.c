/* Snapshots of the index, loading them, and running out of memory at any point. */
#include <errno.h>
#include <stdlib.h>

#include "tests/support/failing_allocator.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/unit/index/index_model.h"

enum {
    FRAMING_SIZE = 4,
    SAVED_CAPACITY = 4 << 20,
    MEMORY_LIMIT = 16 << 20,
};

static const struct index_config shapes[] = {{29, 4}, {35, 11}, {49, 6}, {9, 7}};

/* The pieces of a snapshot, each after its size. */
struct saved {
    struct index_snapshot *snapshot;
    uint8_t *bytes;
    size_t size;
};

static struct saved begin_saving(struct index *index)
{
    struct saved saved = {.bytes = malloc(SAVED_CAPACITY)};
    REQUIRE(saved.bytes);
    REQUIRE_OK(index_snapshot_take(index, &saved.snapshot));
    return saved;
}

static bool save_piece(struct saved *saved)
{
    REQUIRE(saved->size + FRAMING_SIZE + INDEX_MAX_PIECE_SIZE <= SAVED_CAPACITY);
    const size_t size =
        index_snapshot_next(saved->snapshot, saved->bytes + saved->size + FRAMING_SIZE);
    REQUIRE(size <= INDEX_MAX_PIECE_SIZE);
    store_u32(saved->bytes + saved->size, (uint32_t)size);
    saved->size += size > 0 ? FRAMING_SIZE + size : 0;
    return size > 0;
}

static void save_the_rest(struct saved *saved)
{
    while (save_piece(saved))
        continue;
}

static struct saved save(struct index *index)
{
    struct saved saved = begin_saving(index);
    save_the_rest(&saved);
    index_snapshot_release(index, saved.snapshot);
    return saved;
}

/* Leaves @index NULL if it fails. */
static int load(const struct saved *saved, uint64_t max_bytes, struct index **index)
{
    struct reader reader = reader_of((struct slice){saved->bytes, saved->size});
    int result = 0;
    *index = NULL;
    while (result == 0 && reader.left > 0)
        result = index_load_piece(index, take_slice(&reader, take_u32(&reader)), max_bytes);
    if (result == 0)
        result = index_load_end(*index);
    if (result != 0) {
        index_destroy(*index);
        *index = NULL;
    }
    return result;
}

/* Frees both. */
static void verify_saved(struct saved *saved, struct index_model *expected)
{
    REQUIRE_OK(load(saved, MEMORY_LIMIT, &expected->index));
    index_model_verify(expected, expected->index);
    index_model_destroy(expected);
    free(saved->bytes);
}

static void take_steps(struct index_model *model, size_t steps)
{
    while (steps-- > 0)
        REQUIRE_OK(index_model_step(model));
}

START_TEST(a_snapshot_ignores_later_changes)
{
    struct index_model model = index_model_create(shapes[_i], 400000);
    for (size_t steps = 0; steps < 50000; steps = 3 * steps + 1) {
        struct index_model then = index_model_copy(&model);
        struct saved saved = begin_saving(model.index);
        for (size_t burst = steps; save_piece(&saved); burst /= 2)
            take_steps(&model, burst);
        index_snapshot_release(model.index, saved.snapshot);
        verify_saved(&saved, &then);
        index_model_verify(&model, model.index);
    }
    index_model_destroy(&model);
}
END_TEST

START_TEST(a_snapshot_outlives_the_sub_filters_that_drain)
{
    struct index_model model = index_model_create(shapes[2], 20000);
    index_model_fill(&model, 20000);
    ck_assert_uint_gt(stats_of(model.index).sub_filters, 1);
    struct index_model then = index_model_copy(&model);
    struct saved saved = begin_saving(model.index);

    REQUIRE_OK(index_replace_range(model.index, 0, UINT64_MAX, 0));
    ck_assert_uint_eq(stats_of(model.index).sub_filters, 1);
    save_the_rest(&saved);
    index_snapshot_release(model.index, saved.snapshot);
    verify_saved(&saved, &then);
    index_model_destroy(&model);
}
END_TEST

START_TEST(an_abandoned_snapshot_leaves_no_trace_in_the_next)
{
    struct index_model model = index_model_create(shapes[_i], 200000);
    for (int round = 0; round < 10; round++) {
        struct saved abandoned = begin_saving(model.index);
        take_steps(&model, 5000);
        for (int piece = 0; piece < round; piece++)
            save_piece(&abandoned);
        index_snapshot_release(model.index, abandoned.snapshot);
        free(abandoned.bytes);

        struct index_model then = index_model_copy(&model);
        struct saved saved = begin_saving(model.index);
        take_steps(&model, 100);
        save_the_rest(&saved);
        index_snapshot_release(model.index, saved.snapshot);
        verify_saved(&saved, &then);
    }
    index_model_destroy(&model);
}
END_TEST

/* Copying each part that changes would double the index, and stall the commit that did it. */
START_TEST(scattered_changes_under_a_snapshot_copy_no_part)
{
    const uint64_t keys = 400000; /* enough for slabs */
    struct index *index = NULL;
    REQUIRE_OK(index_create(&shapes[1], &index));
    for (uint64_t i = 1; i <= keys; i++)
        REQUIRE_OK(index_insert(index, hash_mix(i), i));
    struct saved before = save(index);
    const uint64_t bytes = stats_of(index).bytes;

    struct saved during = begin_saving(index);
    const uint64_t changes = 5000;
    for (uint64_t i = 1; i <= changes; i++)
        REQUIRE_OK(index_replace(index, hash_mix(i), i, keys + i));
    ck_assert_uint_eq(stats_of(index).bytes, bytes + 16 * changes);
    save_the_rest(&during);
    index_snapshot_release(index, during.snapshot);

    ck_assert_uint_eq(stats_of(index).bytes, bytes);
    ck_assert_uint_eq(during.size, before.size);
    ck_assert(memcmp(during.bytes, before.bytes, before.size) == 0);
    free(before.bytes);
    free(during.bytes);
    index_destroy(index);
}
END_TEST

/* Recovery depends on this: what once succeeded must succeed when it is replayed. */
START_TEST(a_loaded_index_behaves_exactly_like_the_original)
{
    struct index_model models[2];
    struct saved ends[2];
    for (int i = 0; i < 2; i++) {
        models[i] = index_model_create(shapes[_i], 100000);
        for (int round = 0; round < 10; round++) {
            take_steps(&models[i], 10000);
            if (i == 0)
                continue;
            struct saved saved = save(models[i].index);
            index_destroy(models[i].index);
            REQUIRE_OK(load(&saved, MEMORY_LIMIT, &models[i].index));
            free(saved.bytes);
        }
        ends[i] = save(models[i].index);
    }
    ck_assert_uint_eq(ends[0].size, ends[1].size);
    ck_assert(memcmp(ends[0].bytes, ends[1].bytes, ends[0].size) == 0);
    for (int i = 0; i < 2; i++) {
        index_destroy(models[i].index);
        verify_saved(&ends[i], &models[i]);
    }
}
END_TEST

START_TEST(the_bound_holds_and_is_close)
{
    struct index_model model = index_model_create(shapes[_i], 200000);
    for (size_t more = 0; model.count + more < 200000; more = 1 + model.count / 9) {
        const uint64_t bound = index_snapshot_bound(model.index, more);
        index_model_fill(&model, model.count + more);
        struct saved saved = save(model.index);
        REQUIRE(saved.size <= bound && saved.size <= index_snapshot_bound(model.index, 0));
        REQUIRE(model.count < 50000 || bound < model.count * 10);
        free(saved.bytes);
    }
    index_model_destroy(&model);
}
END_TEST

/* Two sub-filters, the newer with parts that are missing, nearly empty, and fuller. */
static struct saved save_a_varied_index(void)
{
    struct index_model model = index_model_create((struct index_config){29, 4}, 300);
    index_model_fill(&model, 280);
    model.next_value = (uint64_t)1 << 40;
    for (int i = 0; i < 8; i++)
        REQUIRE_OK(index_model_insert(&model, rng_next(&model.rng) >> 2));
    REQUIRE_OK(index_model_insert(&model, UINT64_MAX));
    const struct saved saved = save(model.index);
    index_model_destroy(&model);
    return saved;
}

/* Whatever loads must be sound: it takes changes, and saves to something that loads again. */
static bool load_and_use(const struct saved *saved)
{
    struct index *index = NULL;
    const int result = load(saved, MIB, &index);
    if (result != 0) {
        REQUIRE(result == -EBADMSG);
        return false;
    }
    const uint64_t keys = stats_of(index).keys;
    for (uint64_t i = 1; i <= 300; i++)
        REQUIRE_OK(index_insert(index, hash_mix(i), i));
    struct saved again = save(index);
    index_destroy(index);
    REQUIRE_OK(load(&again, MEMORY_LIMIT, &index));
    for (uint64_t i = 1; i <= 300; i++)
        REQUIRE_OK(index_remove(index, hash_mix(i), i));
    REQUIRE(stats_of(index).keys == keys);
    index_destroy(index);
    free(again.bytes);
    return true;
}

START_TEST(changed_bytes_are_refused_or_harmless)
{
    struct saved saved = save_a_varied_index();
    struct rng rng = {1};
    size_t refused = 0;
    for (size_t at = 0; at < saved.size; at++) {
        const uint8_t original = saved.bytes[at];
        const uint8_t changes[] = {0, (uint8_t)(original + 1), (uint8_t)rng_next(&rng)};
        for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
            saved.bytes[at] = changes[i];
            refused += !load_and_use(&saved);
        }
        saved.bytes[at] = original;
    }
    ck_assert_uint_gt(refused, 500);
    ck_assert(load_and_use(&saved));
    free(saved.bytes);
}
END_TEST

START_TEST(missing_repeated_and_oversized_pieces_are_refused)
{
    struct saved saved = save_a_varied_index();
    const size_t whole = saved.size;
    struct index *index = NULL;
    ck_assert_int_eq(load(&saved, 4 * KIB, &index), -EBADMSG);
    for (saved.size = 0; saved.size < whole; saved.size++)
        REQUIRE(load(&saved, MIB, &index) == -EBADMSG);

    /* The first part twice, with the count of parts raised to match. */
    uint8_t *part = saved.bytes + FRAMING_SIZE + load_u32(saved.bytes);
    const size_t part_size = FRAMING_SIZE + load_u32(part);
    memmove(part + part_size, part, whole - (size_t)(part - saved.bytes));
    saved.size += part_size;
    saved.bytes[FRAMING_SIZE + 2]++;
    ck_assert_int_eq(load(&saved, MIB, &index), -EBADMSG);
    free(saved.bytes);

    const uint8_t huge_directory[] = {4, 1, 0, 0, 0, 0, 0, 0, 0, 0, 34, 30, 30};
    ck_assert_int_eq(
        index_load_piece(&index, (struct slice){huge_directory, sizeof huge_directory}, GIB),
        -EBADMSG);
    index_destroy(index);
}
END_TEST

/* Repeats each step with its first allocation failing, then its second, until it succeeds. */
START_TEST(failed_allocations_lose_nothing)
{
    struct index_model model = index_model_create((struct index_config){50, 4}, 6000);
    size_t failures = 0;
    for (int round = 0; round < 30; round++) {
        struct index_model then = index_model_copy(&model);
        struct saved saved = begin_saving(model.index);
        for (int step = 0; step < 200; step++) {
            const struct rng before = model.rng;
            for (int nth = 1;; nth++, failures++) {
                model.rng = before;
                failing_allocator_arm((uint64_t)nth - 1, false);
                const int result = index_model_step(&model);
                failing_allocator_disarm();
                if (result == 0)
                    break;
                REQUIRE(result == -ENOMEM);
                index_model_verify(&model, model.index);
            }
        }
        save_the_rest(&saved);
        index_snapshot_release(model.index, saved.snapshot);
        verify_saved(&saved, &then);
    }
    ck_assert_uint_gt(failures, 300);
    index_model_verify(&model, model.index);
    index_model_destroy(&model);
}
END_TEST

static int create_load_and_snapshot(const struct saved *saved)
{
    struct index *index = NULL;
    int result = index_create(&shapes[0], &index);
    index_destroy(index);
    if (result != 0 || (result = load(saved, MIB, &index)) != 0)
        return result;
    struct index_snapshot *snapshot = NULL;
    result = index_snapshot_take(index, &snapshot);
    if (result == 0)
        result = index_replace_range(index, 0, UINT64_MAX, 0);
    index_snapshot_release(index, snapshot);
    index_destroy(index);
    return result;
}

START_TEST(every_other_allocation_may_fail_too)
{
    struct saved saved = save_a_varied_index();
    int nth = 1;
    for (;; nth++) {
        failing_allocator_arm((uint64_t)nth - 1, false);
        const int result = create_load_and_snapshot(&saved);
        const bool failed = failing_allocator_disarm();
        ck_assert_int_eq(result, failed ? -ENOMEM : 0);
        if (!failed)
            break;
    }
    ck_assert_int_gt(nth, 20);
    free(saved.bytes);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF("index snapshot", a_snapshot_outlives_the_sub_filters_that_drain,
                            scattered_changes_under_a_snapshot_copy_no_part,
                            changed_bytes_are_refused_or_harmless,
                            missing_repeated_and_oversized_pieces_are_refused,
                            failed_allocations_lose_nothing, every_other_allocation_may_fail_too);
    suite_add_loop(suite, a_snapshot_ignores_later_changes, ARRAY_SIZE(shapes));
    suite_add_loop(suite, an_abandoned_snapshot_leaves_no_trace_in_the_next, ARRAY_SIZE(shapes));
    suite_add_loop(suite, a_loaded_index_behaves_exactly_like_the_original, ARRAY_SIZE(shapes));
    suite_add_loop(suite, the_bound_holds_and_is_close, ARRAY_SIZE(shapes));
    return suite;
}
