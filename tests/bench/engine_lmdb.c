/* LMDB, with one write transaction from each sync to the next. It has no cache of its own. */
#include "tests/bench/engine.h"

#include <lmdb.h>

struct engine {
    MDB_env *env;
    MDB_dbi db;
    MDB_txn *writer; /* NULL after a sync */
    MDB_txn *reader; /* reset between gets, so that each sees the latest state */
};

static void check(int result)
{
    if (result != 0)
        errx(EXIT_FAILURE, "LMDB: %s", mdb_strerror(result));
}

struct engine *engine_open(uint64_t data_bytes)
{
    struct engine *engine = must_allocate(1, sizeof *engine);
    check(mdb_env_create(&engine->env));
    check(mdb_env_set_mapsize(engine->env, align_up(GIB + 8 * data_bytes, MIB)));
    check(mdb_env_open(engine->env, ".", MDB_NOTLS | MDB_NOMEMINIT, 0600));
    check(mdb_txn_begin(engine->env, NULL, MDB_RDONLY, &engine->reader));
    check(mdb_dbi_open(engine->reader, NULL, 0, &engine->db));
    mdb_txn_reset(engine->reader);
    return engine;
}

void engine_close(struct engine *engine)
{
    mdb_txn_abort(engine->reader);
    mdb_env_close(engine->env);
    free(engine);
}

void engine_put(struct engine *engine, const struct bench_key *key, struct slice value)
{
    if (!engine->writer)
        check(mdb_txn_begin(engine->env, NULL, 0, &engine->writer));
    check(mdb_put(engine->writer, engine->db, &(MDB_val){sizeof *key, (void *)key},
                  &(MDB_val){value.size, (void *)value.bytes}, 0));
}

void engine_sync(struct engine *engine)
{
    if (engine->writer)
        check(mdb_txn_commit(engine->writer));
    engine->writer = NULL;
}

void engine_settle(struct engine *engine)
{
    (void)engine; /* nothing happens in the background */
}

bool engine_get(struct engine *engine, const struct bench_key *key, uint8_t *value, size_t size)
{
    MDB_val found;
    check(mdb_txn_renew(engine->reader));
    const int result =
        mdb_get(engine->reader, engine->db, &(MDB_val){sizeof *key, (void *)key}, &found);
    if (result != MDB_NOTFOUND) {
        check(result);
        memcpy(value, found.mv_data, min_u64(size, found.mv_size));
    }
    mdb_txn_reset(engine->reader);
    return result == 0;
}
