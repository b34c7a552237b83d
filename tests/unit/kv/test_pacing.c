/* Pacing, on a simulated clock. */
#include "base/clock.h"
#include "kv/write/pacing.h"
#include "tests/support/suite.h"

enum {
    BUFFER_BATCHES = 2048,
    BATCH_BYTES = 4096,
};

struct outcome {
    uint64_t slept_ns;
    uint64_t longest_ns; /* sleep, or wait at a full buffer */
};

/* A writer that takes a microsecond for each batch, until a commit of @commit_ns is over. */
static struct outcome write_during_commit(struct pacing *pacing, uint64_t commit_ns)
{
    struct outcome outcome = {0};
    uint64_t now = 0;
    for (unsigned n = 0; n < BUFFER_BATCHES && now < commit_ns; n++) {
        const struct paced_batch batch = {BATCH_BYTES, (double)n / BUFFER_BATCHES,
                                          (double)(n + 1) / BUFFER_BATCHES, now};
        const uint64_t sleep_ns = pacing_sleep_ns(pacing, &batch);
        outcome.slept_ns += sleep_ns;
        outcome.longest_ns = max_u64(outcome.longest_ns, sleep_ns);
        now += sleep_ns + NS_PER_US;
    }
    if (now < commit_ns)
        outcome.longest_ns = max_u64(outcome.longest_ns, commit_ns - now);
    return outcome;
}

START_TEST(a_commit_that_keeps_up_costs_no_sleep)
{
    struct pacing pacing = {0};
    pacing_note_commit(&pacing, 4 * MIB, 0);
    ck_assert_uint_eq(write_during_commit(&pacing, 1500 * NS_PER_US).slept_ns, 0);
}
END_TEST

START_TEST(a_commit_that_is_slow_without_warning_stops_no_writer_for_long)
{
    const struct outcome outcome = write_during_commit(&(struct pacing){0}, 100 * NS_PER_MS);
    ck_assert_uint_lt(outcome.longest_ns, 5 * NS_PER_MS);
}
END_TEST

START_TEST(a_steady_wait_for_the_cleaner_is_spread_thinly_and_then_forgotten)
{
    struct pacing pacing = {0};
    for (int commit = 0; commit < 20; commit++)
        pacing_note_commit(&pacing, 4 * MIB, 50 * NS_PER_MS);
    ck_assert_uint_lt(write_during_commit(&pacing, 50 * NS_PER_MS).longest_ns, 150 * NS_PER_US);

    for (int commit = 0; commit < 40; commit++)
        pacing_note_commit(&pacing, 4 * MIB, 0);
    ck_assert_uint_eq(write_during_commit(&pacing, 1500 * NS_PER_US).slept_ns, 0);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("pacing", a_commit_that_keeps_up_costs_no_sleep,
                    a_commit_that_is_slow_without_warning_stops_no_writer_for_long,
                    a_steady_wait_for_the_cleaner_is_spread_thinly_and_then_forgotten);
}
