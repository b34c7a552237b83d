/* Drives a fuzz target with seeded random inputs, so that `make check` runs it too, without clang.
 * FUZZ_SEED and FUZZ_RUNS choose which; a failure names its own in the last line printed. */
#include <inttypes.h>
#include <stdio.h>

#include "tests/crash/harness/trial.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/suite.h"

START_TEST(random_inputs_do_no_harm)
{
    const uint64_t first = trial_setting("FUZZ_SEED", 0);
    const uint64_t end = first + trial_setting("FUZZ_RUNS", 500);
    for (uint64_t seed = first; seed < end; seed++) {
        struct rng rng = {hash_mix(seed)};
        uint8_t input[64];
        rng_fill(&rng, input, sizeof input);
        /* Small numbers make near misses, which get further than wild ones. */
        for (size_t i = 1; i < sizeof input; i++)
            if (rng_percent(&rng, 25))
                input[i] %= 16;
        printf("FUZZ_SEED=%" PRIu64 "\n", seed);
        fflush(stdout);
        ck_assert_int_eq(
            LLVMFuzzerTestOneInput(input, 7 + (size_t)draw_any_scale(&rng, sizeof input - 7)), 0);
    }
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("random inputs", random_inputs_do_no_harm);
}
