/* The main() that check programs share. A program defines test_suite() and nothing else:
 *
 *     Suite *test_suite(void)
 *     {
 *         return SUITE_OF("name", first_test, second_test);
 *     }
 *
 * For fixtures or loop tests, build the suite with check's own calls. */
#ifndef TESTS_SUPPORT_SUITE_H
#define TESTS_SUPPORT_SUITE_H

#include <check.h>

Suite *test_suite(void);

/* Each test gets a case of its own name, so CK_RUN_CASE=name runs it alone. */
#define SUITE_OF(name, ...) suite_of((name), (const TTest *const[]){__VA_ARGS__, NULL})
Suite *suite_of(const char *name, const TTest *const *tests);

/* Adds @test, to run @count times with _i counting from 0. */
void suite_add_loop(Suite *suite, const TTest *test, int count);

#endif
