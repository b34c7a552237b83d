/* What the cleaner of the real store costs, as its device counts it. */
#include "gc/model.h"
#include "tests/bench/wa/store_target.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"

struct trial {
    struct workload_target *target;
    struct workload *workload;
};

struct setup {
    enum gc_kind gc;
    enum skew skew;
    enum shape shape;
    unsigned mebibytes;
    unsigned fill; /* percent */
};

static struct trial start(struct setup setup)
{
    const uint64_t size = setup.mebibytes * MIB;
    const struct workload_options options = {setup.skew, setup.shape, size * setup.fill / 100, 1};
    struct trial trial;
    REQUIRE_OK(store_target_create(setup.gc, size, &trial.target));
    REQUIRE_OK(workload_start(&options, trial.target, &trial.workload));
    return trial;
}

/* The write amplification of the last of @passes more passes. */
static double run(struct trial trial, unsigned passes)
{
    double amplification;
    REQUIRE_OK(workload_run(trial.workload, passes, &amplification));
    return amplification;
}

static void finish(struct trial trial)
{
    workload_destroy(trial.workload);
    trial.target->destroy(trial.target);
}

static double measure(struct setup setup, unsigned passes)
{
    const struct trial trial = start(setup);
    const double amplification = run(trial, passes);
    finish(trial);
    return amplification;
}

/* The textbook case, here and in the next test: 70% static, 10% hot and 20% spare. */
START_TEST(fifo_lands_inside_the_models_range)
{
    const double fifo = measure((struct setup){GC_FIFO, SKEW_HOTCOLD, SHAPE_BLOCKS, 256, 80}, 3);
    ck_assert_double_gt(fifo, gc_model_typical(80, 20));
    ck_assert_double_lt(fifo, gc_model_worst(80, 20));
}
END_TEST

START_TEST(hotcold_beats_the_separated_figure)
{
    const struct setup setup = {GC_HOTCOLD, SKEW_HOTCOLD, SHAPE_BLOCKS, 256, 80};
    ck_assert_double_lt(measure(setup, 9), gc_model_separated(10, 20));
}
END_TEST

START_TEST(hotcold_follows_a_hot_set_that_moves)
{
    const struct trial trial = start((struct setup){GC_HOTCOLD, SKEW_90_10, SHAPE_BLOCKS, 128, 75});
    const double settled = run(trial, 4);
    workload_move_hot_set(trial.workload);
    ck_assert_double_gt(run(trial, 1), 1.2 * settled);
    ck_assert_double_lt(run(trial, 2), 1.05 * settled);
    finish(trial);
}
END_TEST

START_TEST(hotcold_keeps_its_gain_across_remounts)
{
    const struct trial trial = start((struct setup){GC_HOTCOLD, SKEW_90_10, SHAPE_BLOCKS, 128, 80});
    const double settled = run(trial, 4);
    for (unsigned remount = 0; remount < 2; remount++) {
        REQUIRE_OK(trial.target->remount(trial.target));
        ck_assert_double_lt(run(trial, 1), 1.05 * settled);
    }
    finish(trial);
}
END_TEST

/* Small segments end in a tail of 2% that no block fits, and that copying would not win back. */
START_TEST(static_data_is_not_copied_for_growing_old)
{
    const struct trial trial =
        start((struct setup){GC_HOTCOLD, SKEW_HOTCOLD, SHAPE_BLOCKS, 64, 79});
    const double settled = run(trial, 20);
    for (unsigned pass = 0; pass < 25; pass++)
        ck_assert_double_lt(run(trial, 1), 1.05 * settled);
    finish(trial);
}
END_TEST

static const struct setup other_setups[] = {
    {GC_HOTCOLD, SKEW_90_10, SHAPE_BLOCKS, 16, 60},
    {GC_HOTCOLD, SKEW_ZIPF, SHAPE_BLOCKS, 96, 80},
    {GC_HOTCOLD, SKEW_90_10, SHAPE_MIXED, 96, 70},
    {GC_HOTCOLD, SKEW_90_10, SHAPE_SMALL, 64, 60},
};

START_TEST(hotcold_beats_greedy_at_other_sizes_fills_and_shapes)
{
    struct setup setup = other_setups[_i];
    const double hotcold = measure(setup, 3);
    setup.gc = GC_GREEDY;
    ck_assert_double_lt(hotcold, 0.85 * measure(setup, 3));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite =
        SUITE_OF("write amplification", fifo_lands_inside_the_models_range,
                 hotcold_beats_the_separated_figure, hotcold_follows_a_hot_set_that_moves,
                 hotcold_keeps_its_gain_across_remounts, static_data_is_not_copied_for_growing_old);
    suite_add_loop(suite, hotcold_beats_greedy_at_other_sizes_fills_and_shapes,
                   ARRAY_SIZE(other_setups));
    return suite;
}
