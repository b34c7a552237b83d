#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kv/device/file_device.h"
#include "tests/support/suite.h"

static int writeback_error; /* reported once, as the kernel does */

int __real_fdatasync(int fd);
int __wrap_fdatasync(int fd);

int __wrap_fdatasync(int fd)
{
    if (writeback_error == 0)
        return __real_fdatasync(fd);
    errno = writeback_error;
    writeback_error = 0;
    return -1;
}

/* An empty image that goes away with the test. */
struct image {
    int fd;
    char path[32];
};

static struct image make_image(void)
{
    struct image image = {.fd = memfd_create("image", 0)};
    ck_assert_int_gt(image.fd, STDERR_FILENO);
    snprintf(image.path, sizeof image.path, "/proc/self/fd/%d", image.fd);
    return image;
}

static struct file_device *must_open(const struct image *image, enum file_access access)
{
    struct file_device *file = NULL;
    ck_assert_int_eq(file_device_open(image->path, access, &file, NULL), 0);
    return file;
}

START_TEST(output_to_a_closed_standard_descriptor_misses_the_image)
{
    const struct image image = make_image();
    const int saved[] = {dup(STDIN_FILENO), dup(STDOUT_FILENO)};
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    struct file_device *file = must_open(&image, FILE_READ_WRITE);
    const ssize_t written[] = {write(STDIN_FILENO, "x", 1), write(STDOUT_FILENO, "x", 1)};
    file_device_close(file);
    dup2(saved[0], STDIN_FILENO);
    dup2(saved[1], STDOUT_FILENO);

    ck_assert_int_eq(written[0], -1);
    ck_assert_int_eq(written[1], -1);
    ck_assert_int_eq(lseek(image.fd, 0, SEEK_END), 0);
}
END_TEST

START_TEST(a_reader_can_become_a_writer_and_keeps_its_lock)
{
    const struct image image = make_image();
    const uint8_t sector[DEVICE_MAX_SECTOR] = {1};
    struct file_device *file = must_open(&image, FILE_READ_ONLY);
    struct device *device = file_device_base(file);
    ck_assert_int_eq(device->ops->write(device, 0, sector, sizeof sector), -EBADF);
    ck_assert_int_eq(file_device_make_writable(file, NULL), 0);
    ck_assert_int_eq(device->ops->write(device, 0, sector, sizeof sector), 0);

    struct file_device *second = NULL;
    ck_assert_int_eq(file_device_open(image.path, FILE_READ_ONLY, &second, NULL), -EBUSY);
    file_device_close(file);
    file_device_close(must_open(&image, FILE_READ_ONLY));
}
END_TEST

START_TEST(a_read_past_the_end_is_an_error)
{
    const struct image image = make_image();
    uint8_t bytes[16];
    struct file_device *file = must_open(&image, FILE_READ_WRITE);
    struct device *device = file_device_base(file);
    ck_assert_int_eq(file_device_resize(file, 100, NULL), 0);
    ck_assert_int_eq(device->ops->read(device, 84, bytes, sizeof bytes), 0);
    ck_assert_int_eq(device->ops->read(device, 85, bytes, sizeof bytes), -EIO);
    file_device_close(file);
}
END_TEST

START_TEST(a_writeback_error_that_a_drop_met_reaches_the_next_flush)
{
    const struct image image = make_image();
    struct file_device *file = must_open(&image, FILE_READ_WRITE);
    struct device *device = file_device_base(file);
    writeback_error = ENOSPC;
    device->ops->drop_cache(device, 0, DEVICE_MAX_SECTOR);
    ck_assert_int_eq(writeback_error, 0);
    device->ops->drop_cache(device, 0, DEVICE_MAX_SECTOR);
    ck_assert_int_eq(device->ops->flush(device), -ENOSPC);
    ck_assert_int_eq(device->ops->flush(device), 0);
    file_device_close(file);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("file_device", output_to_a_closed_standard_descriptor_misses_the_image,
                    a_reader_can_become_a_writer_and_keeps_its_lock,
                    a_read_past_the_end_is_an_error,
                    a_writeback_error_that_a_drop_met_reaches_the_next_flush);
}
