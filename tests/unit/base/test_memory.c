#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/memory.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"

enum {
    ADVICE_COLLAPSE = 25 /* MADV_COLLAPSE: does now what the kernel would do in its own time */
};

static bool is_resident(uint8_t *address)
{
    unsigned char state = 0;
    REQUIRE_OK(mincore(address - (uintptr_t)address % (size_t)getpagesize(), 1, &state));
    return state & 1;
}

START_TEST(buffers_of_any_size_are_aligned_and_whole)
{
    const size_t sizes[] = {1, MEMORY_PAGE + 1, MIB - 1, MIB, 2 * MIB + 1, 3 * MIB};
    for (size_t n = 0; n < ARRAY_SIZE(sizes); n++) {
        uint8_t *bytes = memory_allocate(sizes[n]);
        REQUIRE(bytes);
        ck_assert_uint_eq((uintptr_t)bytes % (sizes[n] < MIB ? MEMORY_PAGE : MEMORY_HUGE_PAGE), 0);
        memset(bytes, 1, (size_t)align_up(sizes[n], MEMORY_PAGE));
        free(bytes);
    }
}
END_TEST

START_TEST(a_size_that_would_wrap_is_refused)
{
    ck_assert_ptr_null(memory_allocate(SIZE_MAX));
    ck_assert_ptr_null(memory_allocate_pooled(SIZE_MAX, 100));
}
END_TEST

START_TEST(discarded_pages_stay_away_and_their_neighbours_stay)
{
    uint8_t *bytes = memory_allocate(MEMORY_HUGE_PAGE);
    REQUIRE(bytes);
    memset(bytes, 1, MEMORY_HUGE_PAGE);
    memory_discard(bytes + 100, MIB);
    madvise(bytes, MEMORY_HUGE_PAGE, ADVICE_COLLAPSE);

    ck_assert(!is_resident(bytes + MIB / 2));
    ck_assert_uint_eq(bytes[99], 1);
    ck_assert_uint_eq(bytes[MIB + 100], 1);
    free(bytes);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("memory", buffers_of_any_size_are_aligned_and_whole,
                    a_size_that_would_wrap_is_refused,
                    discarded_pages_stay_away_and_their_neighbours_stay);
}
