#include "tests/bench/wa/workload.h"

#include "tests/support/rng.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

enum {
    BATCH_SIZE = 256,
    MIN_KEYS_PER_BATCHED_KEY = 32, /* small stores get smaller batches, which keeps the skew */
    MIN_VALUE_SIZE = 100,
    MAX_METADATA_SIZE = WORKLOAD_BLOCK_SIZE / 4,
};

const char *const skew_names[SKEW_COUNT] = {"hotcold", "90/10", "zipf", "uniform"};
const char *const shape_names[SHAPE_COUNT] = {"blocks", "mixed", "small"};

struct rank {
    double weight_so_far; /* of this rank and all before it */
    uint32_t key;
    uint32_t last_batch;
};

struct workload {
    struct workload_target *target;
    enum shape shape;
    struct rng rng;
    uint32_t batch;
    uint32_t key_count;
    struct rank ranks[];
};

static struct workload_put put_of(enum shape shape, uint32_t key)
{
    if (shape == SHAPE_BLOCKS)
        return (struct workload_put){key, WORKLOAD_BLOCK_SIZE, false};
    const uint32_t largest = shape == SHAPE_SMALL ? MAX_METADATA_SIZE : WORKLOAD_BLOCK_SIZE;
    const uint32_t size = MIN_VALUE_SIZE + (uint32_t)(hash_mix(key) % (largest - MIN_VALUE_SIZE));
    return (struct workload_put){key, size, size <= MAX_METADATA_SIZE};
}

static double weight_of(enum skew skew, uint32_t rank, uint32_t key_count)
{
    switch (skew) {
    case SKEW_HOTCOLD:
        return rank < key_count / HOTCOLD_RATIO;
    case SKEW_90_10:
        return rank < key_count / 10 ? 9 * 9 : 1;
    case SKEW_ZIPF:
        return pow(rank + 1, -0.99);
    default:
        return 1;
    }
}

static uint32_t batch_size_of(const struct workload *workload)
{
    return (uint32_t)min_u64(workload->key_count / MIN_KEYS_PER_BATCHED_KEY, BATCH_SIZE);
}

void workload_move_hot_set(struct workload *workload)
{
    for (uint32_t left = workload->key_count; left > 1; left--) {
        struct rank *other = &workload->ranks[rng_below(&workload->rng, left)];
        const uint32_t key = other->key;
        other->key = workload->ranks[left - 1].key;
        workload->ranks[left - 1].key = key;
    }
}

static int fill(struct workload *workload)
{
    struct workload_target *target = workload->target;
    for (uint32_t key = 0; key < workload->key_count; key++) {
        const struct workload_put put = put_of(workload->shape, key);
        const int result = target->put(target, &put);
        if (result < 0)
            return result;
    }
    return target->sync(target);
}

int workload_start(const struct workload_options *options, struct workload_target *target,
                   struct workload **out)
{
    uint32_t key_count = 0;
    for (uint64_t bytes = 0; bytes < options->bytes && key_count < UINT32_MAX; key_count++)
        bytes += put_of(options->shape, key_count).size;
    if (key_count < MIN_KEYS_PER_BATCHED_KEY)
        return -EINVAL;

    struct workload *workload = malloc(sizeof *workload + key_count * sizeof(struct rank));
    if (!workload)
        return -ENOMEM;
    *workload = (struct workload){
        .target = target, .shape = options->shape, .rng = {options->seed}, .key_count = key_count};
    double weight = 0;
    for (uint32_t rank = 0; rank < key_count; rank++) {
        weight += weight_of(options->skew, rank, key_count);
        workload->ranks[rank] = (struct rank){.weight_so_far = weight, .key = rank};
    }
    workload_move_hot_set(workload);

    const int result = fill(workload);
    if (result < 0) {
        workload_destroy(workload);
        return result;
    }
    *out = workload;
    return 0;
}

void workload_destroy(struct workload *workload)
{
    free(workload);
}

static struct rank *draw_rank(struct workload *workload)
{
    const double share = (double)(rng_next(&workload->rng) >> 11) * 0x1p-53;
    uint32_t low = 0;
    uint32_t high = workload->key_count - 1;
    const double wanted = share * workload->ranks[high].weight_so_far;
    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        if (workload->ranks[middle].weight_so_far <= wanted)
            low = middle + 1;
        else
            high = middle;
    }
    return &workload->ranks[low];
}

static int run_batch(struct workload *workload, uint64_t *user_bytes)
{
    struct workload_target *target = workload->target;
    workload->batch++;
    for (uint32_t left = batch_size_of(workload); left > 0;) {
        struct rank *rank = draw_rank(workload);
        if (rank->last_batch == workload->batch)
            continue;
        rank->last_batch = workload->batch;
        const struct workload_put put = put_of(workload->shape, rank->key);
        const int result = target->put(target, &put);
        if (result < 0)
            return result;
        *user_bytes += put.size;
        left--;
    }
    return target->sync(target);
}

int workload_run(struct workload *workload, unsigned passes, double *amplification)
{
    struct workload_target *target = workload->target;
    for (unsigned pass = 0; pass < passes; pass++) {
        const uint64_t before = target->device_bytes(target);
        uint64_t user_bytes = 0;
        for (uint32_t left = workload->key_count / batch_size_of(workload); left > 0; left--) {
            const int result = run_batch(workload, &user_bytes);
            if (result < 0)
                return result;
        }
        *amplification = (double)(target->device_bytes(target) - before) / (double)user_bytes;
    }
    return 0;
}
