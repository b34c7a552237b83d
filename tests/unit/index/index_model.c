#include "tests/unit/index/index_model.h"

#include <stdlib.h>

#include "tests/support/require.h"

static struct model_entry *allocate_entries(size_t count)
{
    struct model_entry *entries = calloc(count + 1, sizeof *entries);
    REQUIRE(entries);
    return entries;
}

struct index_model index_model_create(struct index_config config, size_t capacity)
{
    struct index_model model = {.entries = allocate_entries(capacity), .next_value = 1};
    REQUIRE_OK(index_create(&config, &model.index));
    return model;
}

struct index_model index_model_copy(const struct index_model *model)
{
    struct index_model copy = *model;
    copy.index = NULL;
    copy.entries = allocate_entries(model->count);
    memcpy(copy.entries, model->entries, model->count * sizeof *copy.entries);
    return copy;
}

void index_model_destroy(struct index_model *model)
{
    index_destroy(model->index);
    free(model->entries);
}

int index_model_insert(struct index_model *model, uint64_t digest)
{
    const int result = index_insert(model->index, digest, model->next_value);
    if (result == 0)
        model->entries[model->count++] = (struct model_entry){digest, model->next_value++};
    return result;
}

int index_model_replace(struct index_model *model, size_t entry)
{
    struct model_entry *old = &model->entries[entry];
    const int result = index_replace(model->index, old->digest, old->value, model->next_value);
    if (result == 0)
        old->value = model->next_value++;
    return result;
}

int index_model_remove(struct index_model *model, size_t entry)
{
    struct model_entry *old = &model->entries[entry];
    const int result = index_remove(model->index, old->digest, old->value);
    if (result == 0)
        *old = model->entries[--model->count];
    return result;
}

int index_model_step(struct index_model *model)
{
    if (model->count == 0 || rng_percent(&model->rng, 50))
        return index_model_insert(model, rng_next(&model->rng));
    const size_t entry = (size_t)rng_below(&model->rng, model->count);
    if (rng_percent(&model->rng, 1))
        return index_model_insert(model, model->entries[entry].digest);
    return rng_percent(&model->rng, 60) ? index_model_replace(model, entry)
                                        : index_model_remove(model, entry);
}

void index_model_fill(struct index_model *model, size_t count)
{
    while (model->count < count)
        REQUIRE_OK(index_model_insert(model, rng_next(&model->rng)));
}

/* Compares two collections of values without sorting them. */
struct value_sum {
    struct index_visitor visitor;
    uint64_t sum;
};

static int add_values(struct index_visitor *visitor, const uint64_t *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        ((struct value_sum *)visitor)->sum += hash_mix(values[i] + 1);
    return 0;
}

static bool is_found(const struct index *index, struct model_entry entry)
{
    uint64_t values[INDEX_MAX_MATCHES];
    for (size_t i = index_find(index, entry.digest, values); i-- > 0;) {
        if (values[i] == entry.value)
            return true;
    }
    return false;
}

void index_model_verify(const struct index_model *model, const struct index *index)
{
    struct value_sum expected = {{add_values}, 0};
    struct value_sum visited = expected;
    for (size_t i = 0; i < model->count; i++) {
        const struct model_entry entry = model->entries[i];
        REQUIRE(is_found(index, entry));
        REQUIRE(index_holds(index, entry.digest, entry.value));
        add_values(&expected.visitor, &entry.value, 1);
    }
    REQUIRE_OK(index_visit(index, &visited.visitor));
    REQUIRE(visited.sum == expected.sum);
    REQUIRE(stats_of(index).keys == model->count);
}

struct index_stats stats_of(const struct index *index)
{
    struct index_stats stats;
    index_get_stats(index, &stats);
    return stats;
}
