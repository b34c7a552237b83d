/* The host's disk fills up under a sparse image. It is a small tmpfs in a mount namespace of this
 * program's own, so it goes when the program does. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <unistd.h>

#include "kv/device/file_device.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"
#include "tests/support/test_store.h"

enum {
    EXIT_SKIPPED = 77, /* as automake has it */
    KEYS_PER_SYNC = 50,
};

static struct file_device *open_image(enum file_access access)
{
    struct file_device *file;
    REQUIRE_OK(file_device_open("image", access, &file, NULL));
    return file;
}

/* Loops over how much room the host has left. */
START_TEST(a_full_host_stops_the_store_and_loses_nothing_synced)
{
    const int ballast = open("ballast", O_WRONLY | O_CREAT, 0600);
    REQUIRE_OK(posix_fallocate(ballast, 0, (off_t)(2 * MIB) + (off_t)_i * 300 * 1024));
    close(ballast);

    struct kv_format_options format = test_store_format();
    format.size = 64 * MIB;
    format.segment_size = 0;
    struct file_device *file = open_image(FILE_CREATE);
    REQUIRE_OK(file_device_resize(file, format.size, NULL));
    REQUIRE_OK(kv_format(file_device_base(file), &format, NULL));
    struct test_store store = {0};
    REQUIRE_OK(kv_open(file_device_base(file), &store.options, &store.kv, NULL));

    uint32_t synced = 0;
    int result = 0;
    for (uint32_t id = 0; result == 0; id++) {
        result = test_put(&store, id, 1, TEST_BLOCK_SIZE);
        if (result == 0 && id % KEYS_PER_SYNC == 0 && (result = kv_sync(store.kv)) == 0)
            synced = id + 1;
    }
    ck_assert_uint_gt(synced, 500);
    ck_assert(test_kv_stats(store.kv).failed);
    test_expect_range(&store, 0, synced, 1, TEST_BLOCK_SIZE);

    REQUIRE_OK(unlink("ballast"));
    ck_assert_int_eq(kv_sync(store.kv), -EIO);
    ck_assert_int_eq(test_put(&store, 0, 2, 1), -EROFS);
    ck_assert_int_lt(kv_close(store.kv), 0);
    file_device_close(file);

    file = open_image(FILE_READ_WRITE);
    REQUIRE_OK(kv_open(file_device_base(file), &store.options, &store.kv, NULL));
    test_expect_range(&store, 0, synced, 1, TEST_BLOCK_SIZE);
    test_put_range(&store, 0, 500, 2, TEST_BLOCK_SIZE);
    REQUIRE_OK(kv_sync(store.kv));
    test_kv_require_sound(store.kv);
    test_store_close(&store);
    file_device_close(file);
    REQUIRE_OK(unlink("image"));
}
END_TEST

Suite *test_suite(void)
{
    if (unshare(CLONE_NEWNS) != 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("tmpfs", "/var/tmp", "tmpfs", 0, "size=4m") != 0 || chdir("/var/tmp") != 0) {
        perror("skipped: cannot mount a private tmpfs, which needs root");
        exit(EXIT_SKIPPED);
    }
    Suite *suite = suite_create("full host");
    suite_add_loop(suite, a_full_host_stops_the_store_and_loses_nothing_synced, 4);
    return suite;
}
