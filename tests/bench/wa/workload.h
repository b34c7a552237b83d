/* Steady-state overwrite workloads, and the measurement of their write amplification.
 *
 * A store is filled with numbered keys. Each pass then makes as many overwrites as there are keys,
 * in batches of distinct keys with a sync after each, so that no write buffer can absorb one. */
#ifndef TESTS_BENCH_WA_WORKLOAD_H
#define TESTS_BENCH_WA_WORKLOAD_H

#include "base/bytes.h"

enum {
    WORKLOAD_BLOCK_SIZE = 4096,
    HOTCOLD_RATIO = 8, /* all keys over hot keys */
};

/* Which keys are overwritten. The popular ones are scattered among the rest. */
enum skew {
    SKEW_HOTCOLD, /* an eighth of the keys take every write */
    SKEW_90_10,   /* a tenth of the keys take 90% of the writes */
    SKEW_ZIPF,    /* the key of rank r is written in proportion to 1 / r^0.99 */
    SKEW_UNIFORM,
    SKEW_COUNT,
};

enum shape {
    SHAPE_BLOCKS, /* every value is one block of data */
    SHAPE_MIXED,  /* 100 bytes to a block; those up to a quarter of a block are metadata */
    SHAPE_SMALL,  /* 100 bytes to a quarter of a block, all metadata */
    SHAPE_COUNT,
};

extern const char *const skew_names[SKEW_COUNT];
extern const char *const shape_names[SHAPE_COUNT];

struct workload_put {
    uint32_t key;
    uint32_t size; /* at most WORKLOAD_BLOCK_SIZE */
    bool metadata;
};

/* What a workload runs on. Embed it. Functions return 0 or a negative errno. */
struct workload_target {
    int (*put)(struct workload_target *target, const struct workload_put *put);
    int (*sync)(struct workload_target *target);
    /* Forgets all that a real store keeps only in RAM. */
    int (*remount)(struct workload_target *target);
    uint64_t (*device_bytes)(struct workload_target *target);
    void (*destroy)(struct workload_target *target);
};

struct workload_options {
    enum skew skew;
    enum shape shape;
    uint64_t bytes; /* of all values together */
    uint64_t seed;
};

struct workload;

/* Fills @target, in the order of the keys. @target must outlive the workload. */
int workload_start(const struct workload_options *options, struct workload_target *target,
                   struct workload **out);
void workload_destroy(struct workload *workload);

/* Runs @passes passes, and stores the write amplification of the last in @amplification. */
int workload_run(struct workload *workload, unsigned passes, double *amplification);

/* Draws anew which keys are the popular ones. */
void workload_move_hot_set(struct workload *workload);

#endif
