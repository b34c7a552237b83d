#include "tests/crash/harness/sample.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/store.h"
#include "tests/support/require.h"

size_t sample_value_size(uint32_t id)
{
    return id % 3 ? 600 + id % 400 : 8 + id % 40;
}

static void change(struct sample *sample, unsigned count)
{
    struct test_store *store = &sample->store;
    while (count-- > 0) {
        const uint32_t id = (uint32_t)rng_below(&store->rng, SAMPLE_KEYS);
        sample->versions[id] = rng_percent(&store->rng, 25) ? 0 : ++sample->last_version;
        REQUIRE_OK(sample->versions[id]
                       ? test_put(store, id, sample->versions[id], sample_value_size(id))
                       : test_delete(store, id));
    }
}

/* Small commits and large ones, with no checkpoint among them. */
static void write_journal(struct sample *sample)
{
    struct kv *kv = sample->store.kv;
    for (unsigned n = 0; n < SAMPLE_COMMITS; n++) {
        const struct journal_position before = log_get_tail(kv->log).position;
        while (log_get_tail(kv->log).position.sequence == before.sequence) {
            change(sample, n % 4 ? 3 : 16);
            REQUIRE_OK(kv_sync(kv));
        }
        const struct journal_position after = log_get_tail(kv->log).position;
        sample->commits[n] = (uint64_t)after.current.segment * TEST_SEGMENT_SIZE +
                             (after.current.segment == before.current.segment ? before.offset : 0);
        REQUIRE(after.sequence == before.sequence + 1);
    }
}

struct sample *sample_create(uint64_t seed, bool cleanly)
{
    struct sample *sample = calloc(1, sizeof *sample);
    REQUIRE(sample != NULL);
    struct test_store *store = &sample->store;
    const struct kv_format_options format = test_store_format();
    /* The room beyond the store lets it grow. */
    test_store_init(store, 2 * format.size, DEVICE_MIN_SECTOR);
    REQUIRE_OK(kv_format(&store->device->base, &format, NULL));
    store->rng.state = seed;
    test_store_open(store);

    change(sample, 6 * SAMPLE_KEYS);
    REQUIRE(test_kv_stats(store->kv).total.of[KV_SEGMENTS_CLEANED] > 0);
    /* Growing leaves the cleaner nothing to do, so that all the commits are the test's own. */
    REQUIRE_OK(kv_sync(store->kv));
    REQUIRE_OK(kv_grow(store->kv, format.size + 20 * (uint64_t)TEST_SEGMENT_SIZE, NULL));
    REQUIRE_OK(kv_checkpoint(store->kv));
    const struct checkpoint_root root = superblock_writer_get(store->kv->superblocks).checkpoint;
    write_journal(sample);
    REQUIRE(root.pages > 1 &&
            superblock_writer_get(store->kv->superblocks).checkpoint.generation == root.generation);
    for (unsigned copy = 0; copy < 2; copy++)
        sample->checkpoints[copy] = (uint64_t)root.first_segment[copy] * TEST_SEGMENT_SIZE;

    if (cleanly)
        test_store_close(store);
    test_store_cut(store, LOSS_DROP_ALL);
    sample->image = memory_device_clone(store->device->memory);
    return sample;
}

void sample_destroy(struct sample *sample)
{
    memory_device_destroy(sample->image);
    test_store_destroy(&sample->store);
    free(sample);
}

uint8_t *sample_restore(struct sample *sample)
{
    test_store_cut(&sample->store, LOSS_NONE);
    sample->store.log_lines = 0;
    return memcpy(sample->store.device->memory->bytes, sample->image->bytes,
                  (size_t)sample->image->base.size);
}

struct harm sample_assess(struct sample *sample)
{
    struct harm harm = {0};
    for (uint32_t id = 0; id < SAMPLE_KEYS; id++) {
        const uint32_t version = sample->versions[id];
        const int result = test_compare(&sample->store, id, version, sample_value_size(id));
        REQUIRE(result >= 0 || result == -ENOENT || result == -EIO);
        harm.unreadable += result == -EIO;
        harm.missing += result == -ENOENT && version != 0;
        harm.outdated += result == 1 && version != 0;
        harm.revived += result >= 0 && version == 0;
    }
    return harm;
}

unsigned sample_count_unreadable(struct sample *sample)
{
    const struct harm harm = sample_assess(sample);
    REQUIRE_THAT(harm.missing + harm.outdated + harm.revived == 0,
                 "%u keys missing, %u outdated, %u revived", harm.missing, harm.outdated,
                 harm.revived);
    return harm.unreadable;
}
