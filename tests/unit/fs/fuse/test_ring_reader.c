/* Without io_uring there is no reader, and these test the plain reads that then stand in. */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "fs/fuse/threads/ring_reader.h"
#include "tests/support/require.h"
#include "tests/support/rng.h"
#include "tests/support/suite.h"

enum {
    IMAGE_SIZE = 256 * 1024,
    READERS = 3,
};

struct image {
    uint8_t bytes[IMAGE_SIZE];
    struct file_device *file;
    struct file_reader *reader;
    _Atomic uint64_t seeds;
};

static void open_image(struct image *image)
{
    char path[32];
    const int fd = memfd_create("image", 0);
    rng_fill(&(struct rng){1}, image->bytes, IMAGE_SIZE);
    REQUIRE(write(fd, image->bytes, IMAGE_SIZE) == IMAGE_SIZE);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    REQUIRE_OK(file_device_open(path, FILE_READ_ONLY, &image->file, NULL));
    close(fd);
    image->reader = ring_reader_create();
    file_device_set_reader(image->file, image->reader);
}

static void close_image(struct image *image)
{
    ring_reader_destroy(image->reader);
    file_device_close(image->file);
}

static void *read_at_random(void *argument)
{
    struct image *image = argument;
    struct device *device = file_device_base(image->file);
    struct rng rng = {++image->seeds};
    uint8_t buffer[IMAGE_SIZE / 2];
    for (int n = 0; n < 2000; n++) {
        const size_t size = (size_t)rng_between(&rng, 1, n % 10 == 0 ? sizeof buffer : 5000);
        const uint64_t offset = rng_between(&rng, 0, IMAGE_SIZE - size);
        REQUIRE_OK(device->ops->read(device, offset, buffer, size));
        REQUIRE(memcmp(buffer, image->bytes + offset, size) == 0);
    }
    return NULL;
}

START_TEST(threads_that_share_a_reader_each_get_their_own_bytes)
{
    static struct image image;
    pthread_t threads[READERS];
    open_image(&image);
    for (unsigned n = 0; n < READERS; n++)
        REQUIRE_OK(pthread_create(&threads[n], NULL, read_at_random, &image));
    for (unsigned n = 0; n < READERS; n++)
        REQUIRE_OK(pthread_join(threads[n], NULL));
    close_image(&image);
}
END_TEST

START_TEST(a_read_that_fails_gives_its_error_and_spares_the_next)
{
    static struct image image;
    uint8_t buffer[200];
    open_image(&image);
    struct device *device = file_device_base(image.file);
    uint8_t *forbidden = mmap(NULL, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    ck_assert_int_eq(device->ops->read(device, IMAGE_SIZE - 100, buffer, sizeof buffer), -EIO);
    ck_assert_int_eq(device->ops->read(device, 0, forbidden, 1), -EFAULT);
    ck_assert_int_eq(device->ops->read(device, 7, buffer, sizeof buffer), 0);
    ck_assert_mem_eq(buffer, image.bytes + 7, sizeof buffer);
    close_image(&image);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("ring reader", threads_that_share_a_reader_each_get_their_own_bytes,
                    a_read_that_fails_gives_its_error_and_spares_the_next);
}
