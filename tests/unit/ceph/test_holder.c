#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ceph/holder.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"

#define HERE "127.0.0.1:0/11"
#define HERE_AGAIN "127.0.0.1:0/22"
#define SET(field, text) snprintf(field, sizeof(field), "%s", text)

static struct holder holder_that_has_exited(void)
{
    struct holder holder = holder_of_this_process(HERE);
    const pid_t child = fork();
    if (child == 0)
        _exit(0);
    REQUIRE(waitpid(child, NULL, 0) == child);
    snprintf(holder.pid, sizeof holder.pid, "%d", child);
    return holder;
}

START_TEST(a_holder_is_read_back_and_a_short_one_is_refused)
{
    const struct holder self = holder_of_this_process(HERE);
    char text[HOLDER_TEXT_SIZE];
    holder_format(&self, text);
    struct holder parsed;
    REQUIRE(holder_parse(text, &parsed));
    ck_assert_str_eq(parsed.address, HERE);
    ck_assert_str_eq(parsed.pid, self.pid);
    *strrchr(text, ' ') = '\0';
    ck_assert(!holder_parse(text, &parsed));
}
END_TEST

START_TEST(only_a_process_that_we_can_see_to_be_gone_has_ended)
{
    const struct holder self = holder_of_this_process(HERE);
    ck_assert(!holder_has_ended_here(&self, HERE_AGAIN));
    const struct holder gone = holder_that_has_exited();
    ck_assert(holder_has_ended_here(&gone, HERE_AGAIN));

    struct holder other = gone;
    SET(other.host, "another-host");
    ck_assert(!holder_has_ended_here(&other, HERE_AGAIN));
    other = gone;
    SET(other.pid_space, "1");
    ck_assert(!holder_has_ended_here(&other, HERE_AGAIN));
    other = gone;
    SET(other.boot, "?");
    ck_assert(!holder_has_ended_here(&other, HERE_AGAIN));
}
END_TEST

START_TEST(a_reboot_ends_a_holder_but_a_clone_is_another_machine)
{
    struct holder earlier = holder_of_this_process(HERE);
    SET(earlier.boot, "another-boot");
    const bool has_machine_id = strcmp(earlier.machine, "?") != 0;
    ck_assert(holder_has_ended_here(&earlier, HERE_AGAIN) == has_machine_id);
    ck_assert(!holder_has_ended_here(&earlier, "127.0.0.10:0/22"));
    SET(earlier.machine, "another-machine");
    ck_assert(!holder_has_ended_here(&earlier, HERE_AGAIN));
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("holder", a_holder_is_read_back_and_a_short_one_is_refused,
                    only_a_process_that_we_can_see_to_be_gone_has_ended,
                    a_reboot_ends_a_holder_but_a_clone_is_another_machine);
}
