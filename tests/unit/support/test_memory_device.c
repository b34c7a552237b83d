/* Other tests take this device's counts as the truth, so they are checked here. */
#include "tests/support/memory_device.h"
#include "tests/support/rng.h"
#include "tests/support/suite.h"

START_TEST(keeps_bytes_and_counts_them)
{
    struct memory_device *memory = memory_device_create(MIB, 512);
    struct device *device = &memory->base;
    uint8_t written[1024];
    uint8_t read[100];
    rng_fill(&(struct rng){1}, written, sizeof written);

    ck_assert_int_eq(device->ops->write(device, 512, written, sizeof written), 0);
    ck_assert_int_eq(device->ops->flush(device), 0);
    memory_device_resize(memory, GIB);
    ck_assert_int_eq(device->ops->read(device, 515, read, sizeof read), 0);
    ck_assert_mem_eq(read, written + 3, sizeof read);

    const struct device_counts counts = memory_device_counts(memory);
    const struct device_counts expected = {
        .reads = 1, .writes = 1, .flushes = 1, .bytes_read = 100, .bytes_written = 1024};
    ck_assert_mem_eq(&counts, &expected, sizeof counts);
    memory_device_destroy(memory);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("memory device", keeps_bytes_and_counts_them);
}
