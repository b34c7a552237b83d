/* A key-value store under test. store.c is linked with one engine_*.c, which defines these. Each
 * keeps its files in the current directory, and exits on any error. */
#ifndef TESTS_BENCH_ENGINE_H
#define TESTS_BENCH_ENGINE_H

#include "tests/bench/bench.h"

#define ENGINE_CACHE_SIZE (64 * MIB)

struct engine;

/* @data_bytes is the size of all the keys and values that it will hold. */
struct engine *engine_open(uint64_t data_bytes);
void engine_close(struct engine *engine);

void engine_put(struct engine *engine, const struct bench_key *key, struct slice value);
/* Makes every earlier put durable. */
void engine_sync(struct engine *engine);
/* Waits for the work that earlier puts have left to the background. */
void engine_settle(struct engine *engine);
/* Copies the value, which is @size bytes long, if there is one. */
bool engine_get(struct engine *engine, const struct bench_key *key, uint8_t *value, size_t size);

#endif
