/* A store to damage. Its log has wrapped, with overwrites and deletes both before its checkpoint
 * and in the journal after it, and the test knows what it holds and where its structures lie. */
#ifndef TESTS_CRASH_HARNESS_SAMPLE_H
#define TESTS_CRASH_HARNESS_SAMPLE_H

#include "tests/support/test_store.h"

enum {
    SAMPLE_KEYS = 900,
    SAMPLE_COMMITS = 24, /* since the checkpoint */
};

struct sample {
    struct test_store store;
    struct memory_device *image;
    uint32_t versions[SAMPLE_KEYS]; /* 0: deleted */
    uint32_t last_version;
    uint64_t checkpoints[2]; /* the address of each copy; it has more than one page */
    uint64_t commits[SAMPLE_COMMITS];
};

/* How a store differs from the sample, in keys. */
struct harm {
    unsigned unreadable;
    unsigned missing;
    unsigned outdated; /* with another value */
    unsigned revived;
};

/* Leaves the store closed if @cleanly, and otherwise as a power cut just after a sync would. */
struct sample *sample_create(uint64_t seed, bool cleanly);
void sample_destroy(struct sample *sample);
/* Abandons the store and undoes all changes to the device, whose bytes it returns. */
uint8_t *sample_restore(struct sample *sample);

size_t sample_value_size(uint32_t id);
/* The store must be open. */
struct harm sample_assess(struct sample *sample);
/* Aborts on any harm but unreadable keys, and returns how many of those there are. */
unsigned sample_count_unreadable(struct sample *sample);

#endif
