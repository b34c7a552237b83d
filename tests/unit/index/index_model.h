/* An index beside a plain array of what it should hold, for the tests of index/. */
#ifndef TESTS_UNIT_INDEX_INDEX_MODEL_H
#define TESTS_UNIT_INDEX_INDEX_MODEL_H

#include "index/index.h"
#include "tests/support/rng.h"

struct model_entry {
    uint64_t digest;
    uint64_t value;
};

struct index_model {
    struct index *index;
    struct model_entry *entries;
    size_t count;
    uint64_t next_value; /* values only rise, as places in a log do */
    struct rng rng;
};

/* Has room for @capacity entries. */
struct index_model index_model_create(struct index_config config, size_t capacity);
/* A copy of the entries alone, with no index. */
struct index_model index_model_copy(const struct index_model *model);
void index_model_destroy(struct index_model *model);

/* Each returns what the index did, and changes the array only if that was 0. */
int index_model_insert(struct index_model *model, uint64_t digest);
int index_model_replace(struct index_model *model, size_t entry);
int index_model_remove(struct index_model *model, size_t entry);
/* One of the three at random, with inserts the likeliest. Some digests repeat. */
int index_model_step(struct index_model *model);
/* Inserts random digests until there are @count entries. */
void index_model_fill(struct index_model *model, size_t count);

/* Aborts unless @index holds exactly the entries of @model. */
void index_model_verify(const struct index_model *model, const struct index *index);

struct index_stats stats_of(const struct index *index);

#endif
