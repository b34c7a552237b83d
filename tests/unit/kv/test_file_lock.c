/* The image's locks on each kind of host. NFS and SMB are modelled on a local file, by flock() and
 * fstatfs() of this program's own. */
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/magic.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/clock.h"
#include "kv/device/file_device.h"
#include "kv/device/file_lock.h"
#include "tests/support/suite.h"

enum host {
    HOST_NFS,
    HOST_SMB,
    HOST_SMB_NOBRL,
    HOST_LOCAL,
    HOST_COUNT,
    HOSTS_WITH_RANGE_LOCKS = HOST_SMB + 1,
};

#define LARGEST_VOLUME ((off_t)16 << 40)

static enum host host;
static char path[32];

/* Locks of every descriptor count, those of @fd too. A @size of 0 has no end. */
static bool any_lock_within(int fd, off_t size)
{
    struct flock range = {.l_type = F_WRLCK, .l_len = size};
    return fcntl(fd, F_GETLK, &range) < 0 || range.l_type != F_UNLCK;
}

int flock(int fd, int operation)
{
    if (host >= HOSTS_WITH_RANGE_LOCKS)
        return (int)syscall(SYS_flock, fd, operation);
    if (host == HOST_SMB && any_lock_within(fd, 0)) {
        errno = EACCES;
        return -1;
    }
    struct flock whole_file = {.l_type = operation & LOCK_EX ? F_WRLCK : F_RDLCK};
    return fcntl(fd, F_OFD_SETLK, &whole_file);
}

int fstatfs(int fildes, struct statfs *buf)
{
    (void)fildes;
    const uint32_t types[HOST_COUNT] = {NFS_SUPER_MAGIC, SMB2_SUPER_MAGIC, SMB2_SUPER_MAGIC,
                                        TMPFS_MAGIC};
    *buf = (struct statfs){.f_type = (__fsword_t)types[host]};
    return 0;
}

/* Returns a descriptor of an empty image at @path. */
static int make_image(int on_host)
{
    host = (enum host)on_host;
    const int fd = memfd_create("image", 0);
    ck_assert_int_ge(fd, 0);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return fd;
}

static struct file_device *must_open(enum file_access access)
{
    struct file_device *file = NULL;
    struct error error = {{0}};
    ck_assert_msg(file_device_open(path, access, &file, &error) == 0, "%s", error.text);
    return file;
}

static void assert_busy(enum file_access access)
{
    struct file_device *file = NULL;
    ck_assert_int_eq(file_device_open(path, access, &file, NULL), -EBUSY);
}

/* As a script locks it, and as emberfs 1.0.0 does. Returns the descriptor, or -1. */
static int flock_exclusively(void)
{
    const int fd = open(path, O_RDWR);
    ck_assert_int_ge(fd, 0);
    if (flock(fd, LOCK_EX | LOCK_NB) == 0)
        return fd;
    close(fd);
    return -1;
}

START_TEST(a_reader_keeps_everyone_out_and_can_become_a_writer)
{
    make_image(_i);
    struct file_device *file = must_open(FILE_READ_ONLY);
    assert_busy(FILE_READ_ONLY);
    ck_assert_int_eq(file_device_make_writable(file, NULL), 0);
    ck_assert_int_eq(flock_exclusively(), -1);
    file_device_close(file);
}
END_TEST

START_TEST(a_script_waits_until_the_very_close)
{
    make_image(_i);
    struct file_device *file = must_open(FILE_READ_WRITE);
    ck_assert_int_eq(flock_exclusively(), -1);
    file_device_announce_close(file);
    ck_assert_int_eq(flock_exclusively(), -1);
    file_device_close(file);
    ck_assert_int_ge(flock_exclusively(), 0);
}
END_TEST

struct script {
    int fd;
    atomic_bool done;
};

static void *finish_script_late(void *argument)
{
    struct script *script = argument;
    clock_sleep_ns((FILE_LOCK_IN_USE_TIMEOUT_MS + 500) * NS_PER_MS);
    script->done = true;
    close(script->fd);
    return NULL;
}

START_TEST(a_script_is_waited_for)
{
    make_image(_i);
    struct script script = {.fd = flock_exclusively()};
    ck_assert_int_ge(script.fd, 0);
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, finish_script_late, &script), 0);
    struct file_device *file = must_open(FILE_READ_WRITE);
    ck_assert(script.done);
    pthread_join(thread, NULL);
    file_device_close(file);
}
END_TEST

START_TEST(no_byte_of_a_volume_is_locked_where_locks_bar_io)
{
    const int fd = make_image(HOST_SMB);
    struct file_device *file = must_open(FILE_READ_WRITE);
    ck_assert(!any_lock_within(fd, LARGEST_VOLUME));
    file_device_close(file);
}
END_TEST

/* So that modes bind root too. */
static void drop_capabilities(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {{0}};
    ck_assert_int_eq(syscall(SYS_capset, &header, none), 0);
}

START_TEST(one_who_may_only_read_keeps_writers_out_and_stays_a_reader)
{
    const int fd = make_image(_i);
    drop_capabilities();
    ck_assert_int_eq(fchmod(fd, 0400), 0);
    struct file_device *file = must_open(FILE_READ_ONLY);
    ck_assert_int_eq(fchmod(fd, 0600), 0);
    assert_busy(FILE_READ_WRITE);
    ck_assert_int_eq(file_device_make_writable(file, NULL), -EROFS);
    file_device_close(file);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF("file_lock", no_byte_of_a_volume_is_locked_where_locks_bar_io);
    suite_add_loop(suite, a_reader_keeps_everyone_out_and_can_become_a_writer, HOST_COUNT);
    suite_add_loop(suite, a_script_waits_until_the_very_close, HOST_COUNT);
    suite_add_loop(suite, a_script_is_waited_for, HOST_COUNT);
    suite_add_loop(suite, one_who_may_only_read_keeps_writers_out_and_stays_a_reader,
                   HOSTS_WITH_RANGE_LOCKS);
    return suite;
}
