/* Single decisions of the policy, and then its effect in the simulator. */
#include "gc/model.h"
#include "gc/policy.h"
#include "tests/bench/wa/simulator.h"
#include "tests/support/require.h"
#include "tests/support/rng.h"
#include "tests/support/suite.h"

#include <errno.h>
#include <math.h>

enum {
    KEYS = 8192,
    KEYS_PER_EPOCH = KEYS / 8,
    RECORD_SIZE = 4096,
    LIVE_BYTES = KEYS * RECORD_SIZE,
    HOT_KEY = KEYS,
};

static struct gc_policy *new_policy(enum gc_kind kind, unsigned max_heads)
{
    struct gc_policy *policy;
    REQUIRE_OK(gc_policy_create(kind, max_heads, &policy));
    gc_set_load(policy, LIVE_BYTES, KEYS);
    return policy;
}

static struct gc_record record_of(uint64_t key)
{
    return (struct gc_record){.digest = hash_mix(hash_mix(key + 1)), .size = RECORD_SIZE};
}

static unsigned temperature_of_move(struct gc_policy *policy, struct gc_record record)
{
    return gc_head_temperature(policy, gc_place_move(policy, &record));
}

/* Eight epochs, which write each key from @first on once, and HOT_KEY all the time if asked. */
static void write_a_pass(struct gc_policy *policy, uint64_t first, bool with_hot_key)
{
    for (uint64_t i = 0; i < KEYS; i++) {
        const struct gc_record record =
            record_of(with_hot_key && i % 64 == 0 ? HOT_KEY : first + i);
        gc_place_write(policy, &record);
    }
}

START_TEST(names_go_both_ways)
{
    static const char *const names[] = {"hotcold", "greedy", "fifo"};
    enum gc_kind parsed;
    for (enum gc_kind kind = GC_HOTCOLD; kind <= GC_FIFO; kind++) {
        ck_assert_str_eq(gc_kind_name(kind), names[kind]);
        ck_assert_int_eq(gc_kind_parse(names[kind], &parsed), 0);
        ck_assert_int_eq(parsed, kind);
    }
    ck_assert_int_eq(gc_kind_parse("", &parsed), -EINVAL);
    ck_assert_int_eq(gc_kind_parse("fifo2", &parsed), -EINVAL);
    ck_assert_str_eq(gc_kind_name((enum gc_kind)200), "unknown");
}
END_TEST

/* previous_head and previous_age come from the image, so they may be anything. */
START_TEST(any_record_gets_a_head_that_exists)
{
    const enum gc_kind kind = (enum gc_kind)(_i % 3);
    const unsigned max_heads = 2 + (unsigned)_i / 3;
    struct gc_policy *policy = new_policy(kind, max_heads);
    const unsigned heads = gc_head_count(policy);
    ck_assert_uint_eq(heads, kind == GC_HOTCOLD ? max_heads : 1);
    struct rng rng = {1};
    for (unsigned i = 0; i < 20000; i++) {
        struct gc_record record = record_of(rng_below(&rng, 1 + rng_below(&rng, KEYS)));
        record.previous_head = (uint8_t)rng_below(&rng, rng_percent(&rng, 90) ? 9 : 256);
        record.previous_age = rng_next(&rng) >> rng_below(&rng, 64);
        record.metadata = rng_percent(&rng, 50);
        record.sequential = rng_percent(&rng, 50);
        REQUIRE(gc_place_write(policy, &record) < heads);
        REQUIRE(gc_place_move(policy, &record) < heads);
        REQUIRE(gc_head_temperature(policy, record.previous_head) <= 100);
    }
    gc_policy_destroy(policy);
}
END_TEST

START_TEST(a_key_heats_up_and_cools_down)
{
    struct gc_policy *policy = new_policy(GC_HOTCOLD, GC_MAX_HEADS);
    const struct gc_record hot = record_of(HOT_KEY);
    write_a_pass(policy, 0, true);
    ck_assert_uint_eq(temperature_of_move(policy, hot), 100);
    ck_assert(!gc_head_is_cold(policy, gc_place_move(policy, &hot)));
    write_a_pass(policy, 0, false);
    ck_assert_uint_eq(temperature_of_move(policy, hot), 0);
    ck_assert(gc_head_is_cold(policy, gc_place_move(policy, &hot)));
    gc_policy_destroy(policy);
}
END_TEST

START_TEST(new_keys_and_old_segments_overrule_false_positives)
{
    struct gc_policy *policy = new_policy(GC_HOTCOLD, GC_MAX_HEADS);
    write_a_pass(policy, 0, true);
    struct gc_record mirror = record_of(HOT_KEY);
    mirror.previous_age = LIVE_BYTES;
    ck_assert_uint_eq(temperature_of_move(policy, mirror), 0);
    mirror.previous_age = 0;
    mirror.previous_head = GC_HEAD_NONE;
    ck_assert_uint_eq(gc_head_temperature(policy, gc_place_write(policy, &mirror)), 0);
    gc_policy_destroy(policy);
}
END_TEST

START_TEST(after_a_remount_the_previous_head_stands_in)
{
    struct gc_policy *policy = new_policy(GC_HOTCOLD, GC_MAX_HEADS);
    struct gc_record record = record_of(HOT_KEY);
    for (unsigned head = 0; head < GC_MAX_HEADS; head++) {
        record.previous_head = (uint8_t)head;
        record.metadata = head > GC_MAX_HEADS / 2;
        record.previous_age = 0;
        ck_assert_uint_eq(gc_place_move(policy, &record), head);
        record.previous_age = LIVE_BYTES;
        ck_assert_uint_eq(temperature_of_move(policy, record), 0);
    }
    write_a_pass(policy, 0, false);
    record.previous_age = 0;
    ck_assert_uint_eq(temperature_of_move(policy, record), 0);
    gc_policy_destroy(policy);
}
END_TEST

START_TEST(metadata_and_data_share_no_head)
{
    struct gc_policy *policy = new_policy(GC_HOTCOLD, 4 + (unsigned)_i);
    unsigned heads_used[2] = {0};
    struct rng rng = {1};
    for (unsigned i = 0; i < 4 * KEYS; i++) {
        const uint64_t key = rng_below(&rng, (uint64_t)1 << rng_below(&rng, 16));
        struct gc_record record = record_of(key);
        record.metadata = key % 2;
        heads_used[record.metadata] |= 1U << gc_place_write(policy, &record);
    }
    ck_assert_uint_eq(heads_used[0] & heads_used[1], 0);
    ck_assert_uint_eq(heads_used[0] | heads_used[1], (1U << gc_head_count(policy)) - 1);
    gc_policy_destroy(policy);
}
END_TEST

/* Places a cold file, and counts the pieces that it ends up in. */
static unsigned count_pieces(unsigned (*place)(struct gc_policy *, const struct gc_record *),
                             bool sequential)
{
    struct gc_policy *policy = new_policy(GC_HOTCOLD, GC_MAX_HEADS);
    write_a_pass(policy, KEYS, true);
    unsigned pieces = 0;
    unsigned last_head = GC_HEAD_NONE;
    for (uint64_t key = 0; key < KEYS_PER_EPOCH; key++) {
        struct gc_record record = record_of(key);
        record.sequential = sequential && key > 0;
        const unsigned head = place(policy, &record);
        pieces += head != last_head;
        last_head = head;
    }
    gc_policy_destroy(policy);
    return pieces;
}

START_TEST(false_positives_do_not_scatter_a_sequential_file)
{
    ck_assert_uint_gt(count_pieces(gc_place_write, false), 20);
    ck_assert_uint_le(count_pieces(gc_place_write, true), 2);
    ck_assert_uint_gt(count_pieces(gc_place_move, false), 20);
    ck_assert_uint_le(count_pieces(gc_place_move, true), 2);
}
END_TEST

START_TEST(a_hot_first_block_does_not_drag_its_file_along)
{
    struct gc_policy *policy = new_policy(GC_HOTCOLD, GC_MAX_HEADS);
    write_a_pass(policy, 0, true);
    ck_assert_uint_eq(temperature_of_move(policy, record_of(HOT_KEY)), 100);
    unsigned dragged = 0;
    for (uint64_t key = HOT_KEY + 1; key < HOT_KEY + 100; key++) {
        struct gc_record record = record_of(key);
        record.sequential = true;
        dragged += temperature_of_move(policy, record) == 100;
    }
    ck_assert_uint_lt(dragged, 8);
    gc_policy_destroy(policy);
}
END_TEST

START_TEST(each_policy_picks_its_victim)
{
    static const struct gc_segment segments[] = {
        [GC_HOTCOLD] = {.live_share = 0.75, .age = 50 * GIB, .order = 1000000001},
        [GC_GREEDY] = {.live_share = 0.4, .age = GIB, .order = 1000000002},
        [GC_FIFO] = {.live_share = 1, .age = 51 * GIB, .order = 1000000000},
    };
    struct gc_policy *policy = new_policy((enum gc_kind)_i, GC_MAX_HEADS);
    for (int other = 0; other < (int)ARRAY_SIZE(segments); other++) {
        const double score = gc_victim_score(policy, &segments[other]);
        ck_assert_double_ge(score, 0);
        ck_assert(other == _i || score < gc_victim_score(policy, &segments[_i]));
    }
    const double empty = gc_victim_score(policy, &(struct gc_segment){0});
    ck_assert(isfinite(empty) && empty > 0);
    gc_policy_destroy(policy);
}
END_TEST

enum {
    SEGMENT_SIZE = 256 * 1024,
    SEGMENTS = 512,
    BLOCK_RECORD_SIZE = WORKLOAD_BLOCK_SIZE + SIMULATED_RECORD_OVERHEAD,
    RESERVE = 8,
};

/* The fourth pass, at 80% full. */
static double simulate(enum gc_kind gc, unsigned max_heads, enum skew skew)
{
    const struct simulator_options log = {gc, max_heads, SEGMENT_SIZE, SEGMENTS, RESERVE};
    const struct workload_options options = {skew, SHAPE_BLOCKS,
                                             (uint64_t)SEGMENT_SIZE * SEGMENTS * 8 / 10, 1};
    struct workload_target *target;
    struct workload *workload;
    double amplification;
    REQUIRE_OK(simulator_create(&log, &target));
    REQUIRE_OK(workload_start(&options, target, &workload));
    REQUIRE_OK(workload_run(workload, 4, &amplification));
    workload_destroy(workload);
    target->destroy(target);
    return amplification;
}

START_TEST(the_simulator_agrees_with_the_model)
{
    const double blocks_per_segment = floor((double)SEGMENT_SIZE / BLOCK_RECORD_SIZE);
    const double live = 0.8 * SEGMENTS * SEGMENT_SIZE / WORKLOAD_BLOCK_SIZE;
    const double spare = (SEGMENTS - RESERVE) * blocks_per_segment - live;
    const double headers = (double)BLOCK_RECORD_SIZE / WORKLOAD_BLOCK_SIZE;
    ck_assert_double_eq_tol(simulate(GC_FIFO, 2, SKEW_UNIFORM),
                            gc_model_uniform(live, spare) * headers, 0.05);
}
END_TEST

START_TEST(separation_pays_with_any_number_of_heads)
{
    const unsigned heads = 2 + (unsigned)_i;
    ck_assert_double_lt(simulate(GC_HOTCOLD, heads, SKEW_90_10),
                        0.5 * simulate(GC_GREEDY, heads, SKEW_90_10));
    ck_assert_double_lt(simulate(GC_HOTCOLD, heads, SKEW_ZIPF),
                        0.7 * simulate(GC_GREEDY, heads, SKEW_ZIPF));
    ck_assert_double_lt(simulate(GC_HOTCOLD, heads, SKEW_UNIFORM),
                        1.05 * simulate(GC_GREEDY, heads, SKEW_UNIFORM));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF("gc policy", names_go_both_ways, a_key_heats_up_and_cools_down,
                            new_keys_and_old_segments_overrule_false_positives,
                            after_a_remount_the_previous_head_stands_in,
                            false_positives_do_not_scatter_a_sequential_file,
                            a_hot_first_block_does_not_drag_its_file_along,
                            the_simulator_agrees_with_the_model);
    suite_add_loop(suite, any_record_gets_a_head_that_exists, 3 * (GC_MAX_HEADS - 1));
    suite_add_loop(suite, metadata_and_data_share_no_head, GC_MAX_HEADS - 3);
    suite_add_loop(suite, each_policy_picks_its_victim, 3);
    suite_add_loop(suite, separation_pays_with_any_number_of_heads, GC_MAX_HEADS - 1);
    return suite;
}
