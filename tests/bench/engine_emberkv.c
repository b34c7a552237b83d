/* libemberkv, in an image of twice the size of its data. */
#include "kv/kv.h"
#include "lib/emberkv.h"
#include "tests/bench/engine.h"

struct engine {
    struct emberkv *store;
};

struct engine *engine_open(uint64_t data_bytes)
{
    struct engine *engine = must_allocate(1, sizeof *engine);
    MUST_OK(emberkv_create("store.img", max_u64(2 * data_bytes, KV_MIN_STORE_SIZE), NULL));
    MUST_OK(emberkv_open("store.img", 0, ENGINE_CACHE_SIZE, &engine->store, NULL));
    return engine;
}

void engine_close(struct engine *engine)
{
    MUST_OK(emberkv_close(engine->store));
    free(engine);
}

void engine_put(struct engine *engine, const struct bench_key *key, struct slice value)
{
    MUST_OK(emberkv_put(engine->store, key, sizeof *key, value.bytes, value.size));
}

void engine_sync(struct engine *engine)
{
    MUST_OK(emberkv_sync(engine->store));
}

void engine_settle(struct engine *engine)
{
    uint64_t before;
    uint64_t after = 0;
    do {
        before = after;
        clock_sleep_ns(200 * NS_PER_MS);
        MUST_OK(emberkv_get_stat(engine->store, EMBERKV_STAT_DEVICE_BYTES_WRITTEN, &after));
    } while (after != before);
}

bool engine_get(struct engine *engine, const struct bench_key *key, uint8_t *value, size_t size)
{
    const int result = emberkv_get(engine->store, key, sizeof *key, value, size, &size);
    if (result != -ENOENT)
        MUST_OK(result);
    return result == 0;
}
