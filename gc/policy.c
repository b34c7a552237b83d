#include "gc/policy.h"

#include "base/bytes.h"
#include "gc/heat.h"

#include <errno.h>
#include <stdlib.h>

enum {
    MIN_EPOCH_BYTES = 64 * 1024,
    LEVELS = 5,
};

struct gc_policy {
    enum gc_kind kind;
    unsigned head_count;
    unsigned data_heads; /* the coldest first; one for metadata may follow */
    struct heat heat;
    uint64_t epoch_length;
    uint64_t epoch_bytes;
};

static const char *const kind_names[] = {
    [GC_HOTCOLD] = "hotcold",
    [GC_GREEDY] = "greedy",
    [GC_FIFO] = "fifo",
};

const char *gc_kind_name(enum gc_kind kind)
{
    return (size_t)kind < ARRAY_SIZE(kind_names) ? kind_names[kind] : "unknown";
}

int gc_kind_parse(const char *name, enum gc_kind *kind)
{
    for (size_t i = 0; i < ARRAY_SIZE(kind_names); i++) {
        if (strcmp(name, kind_names[i]) == 0) {
            *kind = (enum gc_kind)i;
            return 0;
        }
    }
    return -EINVAL;
}

int gc_policy_create(enum gc_kind kind, unsigned max_heads, struct gc_policy **out)
{
    struct gc_policy *policy = calloc(1, sizeof *policy);
    if (!policy)
        return -ENOMEM;
    policy->kind = kind;
    policy->head_count = kind == GC_HOTCOLD ? (unsigned)min_u64(max_heads, LEVELS + 1) : 1;
    policy->data_heads = policy->head_count - (policy->head_count > 2);
    gc_set_load(policy, 0, 0);
    *out = policy;
    return 0;
}

void gc_policy_destroy(struct gc_policy *policy)
{
    if (policy)
        heat_free(&policy->heat);
    free(policy);
}

unsigned gc_head_count(const struct gc_policy *policy)
{
    return policy->head_count;
}

unsigned gc_head_temperature(const struct gc_policy *policy, unsigned head)
{
    if (head >= policy->data_heads)
        return 100;
    return policy->data_heads == 1 ? 50 : 100 * head / (policy->data_heads - 1);
}

bool gc_head_is_cold(const struct gc_policy *policy, unsigned head)
{
    (void)policy;
    return head == 0;
}

void gc_set_load(struct gc_policy *policy, uint64_t live_bytes, uint64_t keys)
{
    policy->epoch_length = max_u64(live_bytes / HEAT_EPOCHS, MIN_EPOCH_BYTES);
    if (policy->kind == GC_HOTCOLD)
        heat_fit(&policy->heat, keys);
}

static unsigned head_for(const struct gc_policy *policy, const struct gc_record *record,
                         uint8_t history)
{
    static const uint8_t level_of_count[HEAT_EPOCHS + 1] = {0, 1, 2, 2, 3, 3, 3, 4, 4};
    if (record->metadata)
        return policy->head_count - 1;
    return level_of_count[__builtin_popcount(history)] * policy->data_heads / LEVELS;
}

unsigned gc_place_write(struct gc_policy *policy, const struct gc_record *record)
{
    if (policy->kind != GC_HOTCOLD)
        return 0;
    const uint8_t history = heat_note(&policy->heat, record->digest);
    policy->epoch_bytes += record->size;
    if (policy->epoch_bytes >= policy->epoch_length || heat_epoch_is_full(&policy->heat)) {
        heat_next_epoch(&policy->heat);
        policy->epoch_bytes = 0;
    }
    return head_for(policy, record, record->previous_head == GC_HEAD_NONE ? 0 : history);
}

unsigned gc_place_move(struct gc_policy *policy, const struct gc_record *record)
{
    if (policy->kind != GC_HOTCOLD)
        return 0;
    return head_for(policy, record, heat_history(&policy->heat, record->digest));
}

double gc_victim_score(const struct gc_policy *policy, const struct gc_segment *segment)
{
    const double live = segment->live_share;
    if (policy->kind == GC_FIFO)
        return 1 / (1 + (double)segment->order);
    if (policy->kind == GC_GREEDY)
        return 1 - live;
    return (1 - live) * (1 + (double)segment->age) / (1 + live);
}
