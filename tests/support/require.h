/* An assertion for hot loops, devices and threads. Unlike ck_assert(), it costs nothing when it
 * holds and needs no test runner. check reports the abort as an error of the running test. */
#ifndef TESTS_SUPPORT_REQUIRE_H
#define TESTS_SUPPORT_REQUIRE_H

#include <stdint.h>

#define REQUIRE(condition) REQUIRE_THAT(condition, "%s", #condition)
/* Takes a printf format and its arguments after the condition. */
#define REQUIRE_THAT(condition, ...)                                                               \
    ((condition) ? (void)0 : require_failed(__FILE__, __LINE__, __VA_ARGS__))
/* For a call that returns 0 or a negative errno. */
#define REQUIRE_OK(call) require_ok((call), __FILE__, __LINE__, #call)

_Noreturn void require_failed(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

static inline void require_ok(int64_t result, const char *file, int line, const char *call)
{
    if (result != 0)
        require_failed(file, line, "%s gave %lld", call, (long long)result);
}

#endif
