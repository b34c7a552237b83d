/* RocksDB, set up for point lookups: Bloom filters in its tables and its memtable, a hash index in
 * each block, no compression, and a log that is written only when it is synced. Its indexes and
 * filters stay outside the block cache, as our index does. */
#include "tests/bench/engine.h"

#include <rocksdb/c.h>

struct engine {
    rocksdb_t *db;
    rocksdb_readoptions_t *read;
    rocksdb_writeoptions_t *write;
};

static void check(const char *error)
{
    if (error)
        errx(EXIT_FAILURE, "RocksDB: %s", error);
}

static void set_table_options(rocksdb_options_t *options)
{
    rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
    rocksdb_cache_t *cache = rocksdb_cache_create_lru(ENGINE_CACHE_SIZE);
    rocksdb_block_based_options_set_block_cache(table, cache);
    rocksdb_block_based_options_set_filter_policy(table,
                                                  rocksdb_filterpolicy_create_bloom_full(10));
    rocksdb_block_based_options_set_data_block_index_type(
        table, rocksdb_block_based_table_data_block_index_type_binary_search_and_hash);
    rocksdb_options_set_block_based_table_factory(options, table);
    rocksdb_cache_destroy(cache);
    rocksdb_block_based_options_destroy(table);
}

struct engine *engine_open(uint64_t data_bytes)
{
    (void)data_bytes;
    struct engine *engine = must_allocate(1, sizeof *engine);
    rocksdb_options_t *options = rocksdb_options_create();
    char *error = NULL;
    /* The C API has no setter for the memtable's whole-key filter. */
    rocksdb_get_options_from_string(
        options, "memtable_whole_key_filtering=true;memtable_prefix_bloom_size_ratio=0.02", options,
        &error);
    check(error);
    rocksdb_options_set_create_if_missing(options, 1);
    rocksdb_options_set_compression(options, rocksdb_no_compression);
    rocksdb_options_set_manual_wal_flush(options, 1);
    rocksdb_options_set_level_compaction_dynamic_level_bytes(options, 1);
    set_table_options(options);
    engine->db = rocksdb_open(options, "rocksdb", &error);
    check(error);
    rocksdb_options_destroy(options);
    engine->read = rocksdb_readoptions_create();
    engine->write = rocksdb_writeoptions_create();
    return engine;
}

void engine_close(struct engine *engine)
{
    rocksdb_readoptions_destroy(engine->read);
    rocksdb_writeoptions_destroy(engine->write);
    rocksdb_close(engine->db);
    free(engine);
}

void engine_put(struct engine *engine, const struct bench_key *key, struct slice value)
{
    char *error = NULL;
    rocksdb_put(engine->db, engine->write, (const char *)key, sizeof *key,
                (const char *)value.bytes, value.size, &error);
    check(error);
}

void engine_sync(struct engine *engine)
{
    char *error = NULL;
    rocksdb_flush_wal(engine->db, 1, &error);
    check(error);
}

static bool is_busy(const struct engine *engine)
{
    static const char *const properties[] = {
        "rocksdb.mem-table-flush-pending", "rocksdb.num-running-flushes",
        "rocksdb.compaction-pending", "rocksdb.num-running-compactions"};
    for (size_t i = 0; i < ARRAY_SIZE(properties); i++) {
        uint64_t count;
        if (rocksdb_property_int(engine->db, properties[i], &count) != 0)
            errx(EXIT_FAILURE, "RocksDB lacks %s", properties[i]);
        if (count > 0)
            return true;
    }
    return false;
}

void engine_settle(struct engine *engine)
{
    while (is_busy(engine))
        clock_sleep_ns(50 * NS_PER_MS);
}

bool engine_get(struct engine *engine, const struct bench_key *key, uint8_t *value, size_t size)
{
    char *error = NULL;
    rocksdb_pinnableslice_t *found =
        rocksdb_get_pinned(engine->db, engine->read, (const char *)key, sizeof *key, &error);
    check(error);
    if (!found)
        return false;
    size_t found_size;
    const char *bytes = rocksdb_pinnableslice_value(found, &found_size);
    memcpy(value, bytes, min_u64(size, found_size));
    rocksdb_pinnableslice_destroy(found);
    return true;
}
