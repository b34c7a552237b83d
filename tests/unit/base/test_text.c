#include <stdlib.h>

#include "base/text.h"
#include "tests/support/rng.h"
#include "tests/support/suite.h"

typedef void printer(FILE *out, struct slice raw);

static void expect(printer *print, const char *raw, const char *expected)
{
    char printed[256] = "";
    FILE *out = fmemopen(printed, sizeof printed, "w");
    print(out, slice_of_text(raw));
    fclose(out);
    ck_assert_str_eq(printed, expected);
}

START_TEST(a_terminal_gets_only_printable_text)
{
    expect(text_print, "plain \\ é 日本 🔥", "plain \\ é 日本 🔥");
    expect(text_print, "\033]0;x\a\r\n\177", "\\x1b]0;x\\x07\\x0d\\x0a\\x7f");
    expect(text_print, "\xc2\x9b|\x9b", "\\xc2\\x9b|\\x9b");
    expect(text_print, "\xe2\x80\xae|\xe2\x80\xac", "\\xe2\\x80\\xae|\\xe2\\x80\\xac");
}
END_TEST

START_TEST(broken_utf8_is_shown_byte_by_byte)
{
    expect(text_print, "\xc0\xaf", "\\xc0\\xaf");                   /* overlong */
    expect(text_print, "\xed\xa0\x80", "\\xed\\xa0\\x80");          /* a surrogate */
    expect(text_print, "\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"); /* past U+10FFFF */
    expect(text_print, "\xe6\x97", "\\xe6\\x97");                   /* cut short */
    expect(text_print, "\xe6<\xff", "\\xe6<\\xff");
}
END_TEST

START_TEST(json_and_html_cannot_be_left)
{
    expect(text_print_json, "\"é\\\n\xff", "\"\\\"é\\\\\\u000a\\\\xff\"");
    expect(text_print_html, "<a b='c'>\"&é\033", "&#60;a b=&#39;c&#39;&#62;&#34;&#38;é\\x1b");
}
END_TEST

START_TEST(a_short_buffer_ends_between_characters)
{
    char buffer[6];
    ck_assert_str_eq(text_escape(slice_of_text("日本"), buffer, sizeof buffer), "日");
    ck_assert_str_eq(text_escape(slice_of_text("ab\n"), buffer, sizeof buffer), "ab");
    ck_assert_str_eq(text_escape((struct slice){(const uint8_t *)"a", 2}, buffer, sizeof buffer),
                     "a\\x00");
}
END_TEST

START_TEST(escaping_twice_changes_nothing)
{
    struct rng rng = {1};
    for (int round = 0; round < 5000; round++) {
        uint8_t raw[24];
        char once[TEXT_ESCAPED_SIZE(sizeof raw)];
        char twice[TEXT_ESCAPED_SIZE(sizeof once)];
        rng_fill(&rng, raw, sizeof raw);
        text_escape((struct slice){raw, sizeof raw}, once, sizeof once);
        ck_assert_str_eq(text_escape(slice_of_text(once), twice, sizeof twice), once);
    }
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("text", a_terminal_gets_only_printable_text, broken_utf8_is_shown_byte_by_byte,
                    json_and_html_cannot_be_left, a_short_buffer_ends_between_characters,
                    escaping_twice_changes_nothing);
}
