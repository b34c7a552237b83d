/* A memory device that fails on cue and can lose power. It remembers every sector written since
 * the last flush, so that a power cut can keep, drop or tear each one on its own. It never calls
 * malloc() once it is made, and is safe for many threads. */
#ifndef TESTS_SUPPORT_FAULTY_DEVICE_H
#define TESTS_SUPPORT_FAULTY_DEVICE_H

#include "tests/support/memory_device.h"
#include "tests/support/rng.h"

enum device_call {
    CALL_READ = 1 << 0,
    CALL_WRITE = 1 << 1,
    CALL_FLUSH = 1 << 2,
    CALL_DISCARD = 1 << 3,
    /* A read that succeeds with every 97th byte wrong. As from a host's cache, later reads of those
     * bytes get them too, until they are written or the cache is dropped. */
    CALL_GARBLED_READ = 1 << 4,
    CALL_ANY_CHANGE = CALL_WRITE | CALL_FLUSH | CALL_DISCARD,
};

/* The first write to fail still reaches the device's cache, as one under way at a power cut may. */
struct fault {
    unsigned calls; /* enum device_call: those that count and fail */
    uint64_t after; /* so many succeed first */
    bool lasting;   /* all later ones fail too */
};

/* What a power cut does to the unflushed sectors. */
enum loss {
    LOSS_NONE,
    LOSS_DROP_ALL,
    LOSS_TEAR_ALL,
    LOSS_MIXED,        /* each is kept, dropped or torn, with equal odds */
    LOSS_ONE_SECTOR,   /* is dropped or torn: the loss that is easiest to overlook */
    LOSS_WHOLE_WRITES, /* each write is kept or dropped */
    LOSS_COUNT,
};

struct unflushed_sector;

struct faulty_device {
    struct device base;
    struct memory_device *memory; /* holds what a read would return, and the counts */
    /* Set these while no store is open. */
    uint64_t delay_ns; /* of reads and flushes; writes that arrive meanwhile stay unflushed */
    uint64_t unreadable_offset; /* a write over the range mends it, as on a disk */
    uint64_t unreadable_size;

    pthread_mutex_t lock;
    struct fault fault;
    uint64_t failures;
    uint64_t garbled_offset;
    uint64_t garbled_size;
    uint64_t writes;
    uint64_t cache_drops;
    struct unflushed_sector *unflushed;
    size_t unflushed_count;
};

struct faulty_device *faulty_device_create(uint64_t size, uint32_t sector_size);
void faulty_device_destroy(struct faulty_device *faulty);

/* Replaces the fault; one of all zeros makes the device healthy. */
void faulty_device_arm(struct faulty_device *faulty, struct fault fault);
/* Whether a call has failed since the device was last armed. */
bool faulty_device_tripped(struct faulty_device *faulty);

/* Decides the fate of each unflushed sector. What is left is durable, and the device is healthy.
 * No store may be open. */
void faulty_device_cut_power(struct faulty_device *faulty, enum loss loss, struct rng *rng);
/* As if the bytes were copied to another kind of device. Nothing may be unflushed. */
void faulty_device_reshape(struct faulty_device *faulty, uint32_t sector_size, uint32_t read_unit);

#endif
