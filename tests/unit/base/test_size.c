#include <errno.h>

#include "base/bytes.h"
#include "base/size.h"
#include "tests/support/suite.h"

START_TEST(reads_sizes_however_they_are_spelled)
{
    static const struct {
        const char *text;
        uint64_t bytes;
    } cases[] = {
        {"0", 0},
        {"4096", 4096},
        {"512B", 512},
        {"010k", 10 * KIB},
        {"4G", 4 * GIB},
        {"4g", 4 * GIB},
        {"4GiB", 4 * GIB},
        {"4GB", 4 * GIB},
        {"4gib", 4 * GIB},
        {"4096M", 4 * GIB},
        {"1.5G", 1536 * MIB},
        {"0.1K", 102},
        {"2T", 2 * TIB},
        {"18446744073709551615", UINT64_MAX},
        {"15.999999999999999999999999E", UINT64_MAX},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        uint64_t bytes = 1;
        ck_assert_msg(size_parse(cases[i].text, &bytes) == 0, "%s", cases[i].text);
        ck_assert_uint_eq(bytes, cases[i].bytes);
    }
}
END_TEST

START_TEST(refuses_nonsense_and_overflow)
{
    static const char *const nonsense[] = {"",       "G",    "-1",  "+1",  " 1",  "1 G",
                                           "4X",     "4GG",  "4Gi", "1.5", "1.G", ".5G",
                                           "1.2.3G", "0x10", "1e3", "1,5G"};
    static const char *const huge[] = {"18446744073709551616", "16E", "17179869184G"};
    uint64_t bytes = 7;
    for (size_t i = 0; i < ARRAY_SIZE(nonsense); i++)
        ck_assert_msg(size_parse(nonsense[i], &bytes) == -EINVAL, "%s", nonsense[i]);
    for (size_t i = 0; i < ARRAY_SIZE(huge); i++)
        ck_assert_msg(size_parse(huge[i], &bytes) == -ERANGE, "%s", huge[i]);
    ck_assert_uint_eq(bytes, 7);
}
END_TEST

START_TEST(reads_counts)
{
    uint64_t count;
    ck_assert_int_eq(count_parse("42", &count), 0);
    ck_assert_int_eq(count_parse("", &count), -EINVAL);
    ck_assert_int_eq(count_parse("-1", &count), -EINVAL);
    ck_assert_int_eq(count_parse("4k", &count), -EINVAL);
    ck_assert_int_eq(count_parse("18446744073709551616", &count), -ERANGE);
    ck_assert_uint_eq(count, 42);
}
END_TEST

START_TEST(formats_sizes_and_counts)
{
    static const struct {
        uint64_t value;
        const char *size;
        const char *count;
    } cases[] = {
        {0, "0 B", "0"},
        {999, "999 B", "999"},
        {1024, "1.00 KiB", "1,024"},
        {10 * KIB - 1, "10.0 KiB", "10,239"},
        {100 * KIB - 1, "100 KiB", "102,399"},
        {MIB - 1, "1.00 MiB", "1,048,575"},
        {1536 * MIB, "1.50 GiB", "1,610,612,736"},
        {UINT64_MAX, "16.0 EiB", "18,446,744,073,709,551,615"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        const struct number_text size = size_format(cases[i].value);
        const struct number_text count = count_format(cases[i].value);
        ck_assert_str_eq(size.text, cases[i].size);
        ck_assert_str_eq(count.text, cases[i].count);
    }
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("size", reads_sizes_however_they_are_spelled, refuses_nonsense_and_overflow,
                    reads_counts, formats_sizes_and_counts);
}
