/* A device in RAM that counts its traffic and aborts on any call that breaks the contract of
 * kv/device/device.h. Untouched bytes take no memory, so it may be huge. Safe for many threads. */
#ifndef TESTS_SUPPORT_MEMORY_DEVICE_H
#define TESTS_SUPPORT_MEMORY_DEVICE_H

#include <pthread.h>

#include "kv/device/device.h"

enum {
    MEMORY_DEVICE_DISCARDED = 0xd1 /* every byte of a discarded range */
};

struct device_counts {
    uint64_t reads;
    uint64_t writes;
    uint64_t flushes;
    uint64_t discards;
    uint64_t bytes_read;
    uint64_t bytes_written;
    uint64_t bytes_discarded;
};

struct memory_device {
    /* What the store is given. Its read_unit starts as 1. While no store is open, a test may change
     * that, sector_size and the bytes. */
    struct device base;
    uint8_t *bytes;
    pthread_mutex_t lock;
    struct device_counts counts; /* read them through memory_device_counts() */
};

/* All zeros at first. These abort if memory runs out. */
struct memory_device *memory_device_create(uint64_t size, uint32_t sector_size);
/* Has the same bytes and fresh counts. It fills all of its memory, so keep @original small. */
struct memory_device *memory_device_clone(struct memory_device *original);
void memory_device_resize(struct memory_device *memory, uint64_t size);
void memory_device_destroy(struct memory_device *memory);

struct device_counts memory_device_counts(struct memory_device *memory);

#endif
