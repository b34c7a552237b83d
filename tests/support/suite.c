#include "tests/support/suite.h"

#include <stdlib.h>

void suite_add_loop(Suite *suite, const TTest *test, int count)
{
    TCase *group = tcase_create(test->name);
    tcase_add_loop_test(group, test, 0, count);
    suite_add_tcase(suite, group);
}

Suite *suite_of(const char *name, const TTest *const *tests)
{
    Suite *suite = suite_create(name);
    for (; *tests; tests++)
        suite_add_loop(suite, *tests, 1);
    return suite;
}

int main(void)
{
    /* A timeout is only there to end a hang. check's own four seconds fail on a loaded machine. */
    setenv("CK_DEFAULT_TIMEOUT", "600", 0);

    SRunner *runner = srunner_create(test_suite());
    srunner_run_all(runner, CK_ENV);
    const int run = srunner_ntests_run(runner);
    const int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return run > 0 && failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
