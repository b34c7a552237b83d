#include <pthread.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/bytes.h"
#include "fs/stats/activity.h"
#include "tests/support/suite.h"

enum {
    THREADS = 4,
    WRITES = 20000,
};

static struct activity *new_activity(void)
{
    struct activity *activity;
    ck_assert_int_eq(activity_create(&activity), 0);
    return activity;
}

static uint64_t bytes_of_file(struct activity *activity, uint64_t inode)
{
    struct activity_report report;
    activity_get_report(activity, &report);
    for (size_t i = 0; i < ACTIVITY_ROWS; i++) {
        if (report.files[i].id == inode)
            return report.files[i].bytes;
    }
    return 0;
}

START_TEST(a_heavy_writer_keeps_an_exact_count_in_a_crowd)
{
    struct activity *activity = new_activity();
    for (uint64_t i = 0; i < 10000; i++) {
        if (i % 50 == 0)
            activity_note_write(activity, 7, 0, 64 * KIB);
        activity_note_write(activity, 100 + i, 0, 4 * KIB);
    }
    ck_assert_uint_eq(bytes_of_file(activity, 7), 64 * KIB * 200);
    activity_destroy(activity);
}
END_TEST

START_TEST(old_giants_make_way_for_steady_small_writers)
{
    struct activity *activity = new_activity();
    for (uint64_t giant = 0; giant < ACTIVITY_ROWS; giant++)
        activity_note_write(activity, 100 + giant, 0, TIB);
    for (uint64_t i = 0; i < 4000; i++)
        activity_note_write(activity, 1 + i % 4, 0, 10);
    for (uint64_t inode = 1; inode <= 4; inode++)
        ck_assert_uint_gt(bytes_of_file(activity, inode), 5000);
    activity_destroy(activity);
}
END_TEST

static void *write_from_thread(void *activity)
{
    for (int i = 0; i < WRITES; i++)
        activity_note_write(activity, 1, (uint32_t)gettid(), 3);
    return NULL;
}

START_TEST(threads_lose_no_bytes_and_belong_to_their_process)
{
    struct activity *activity = new_activity();
    pthread_t threads[THREADS];
    prctl(PR_SET_NAME, "a writer");
    for (int i = 0; i < THREADS; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, write_from_thread, activity), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    struct activity_report report;
    activity_get_report(activity, &report);
    ck_assert_uint_eq(report.files[0].bytes, (uint64_t)THREADS * WRITES * 3);
    ck_assert_uint_eq(report.processes[0].pid, (uint32_t)getpid());
    ck_assert_str_eq(report.processes[0].name, "a writer"); /* though the thread is gone */
    ck_assert_uint_eq(report.processes[THREADS].tenure, 0);
    activity_destroy(activity);
}
END_TEST

START_TEST(a_long_name_keeps_its_end)
{
    char name[1000] = {0};
    memset(name, 'x', sizeof name - 1);
    name[sizeof name - 2] = 'z';
    struct activity_row row;
    activity_name_row(&row, name);
    ck_assert_uint_eq(strlen(row.name), ACTIVITY_NAME_SIZE - 1);
    ck_assert_mem_eq(row.name, "...x", 4);
    ck_assert_int_eq(row.name[ACTIVITY_NAME_SIZE - 2], 'z');
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("activity", a_heavy_writer_keeps_an_exact_count_in_a_crowd,
                    old_giants_make_way_for_steady_small_writers,
                    threads_lose_no_bytes_and_belong_to_their_process, a_long_name_keeps_its_end);
}
