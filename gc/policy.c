/* gc=hotcold classes a key by how many of the last eight epochs wrote it, and gives each class a
 * head, so that the records of a segment die together. An epoch is an eighth of the live data, in
 * writes: all eight are the time in which an average record is written once, whatever the size of
 * the store. docs/write-amplification.md has the reasons and the measurements. */
#include "gc/policy.h"

#include "base/bytes.h"
#include "gc/heat.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

enum {
    MIN_EPOCH_BYTES = 64 * 1024,
    MAX_LEVELS = 4,
    MIN_HEADS_TO_SPLIT = 4, /* with fewer, heat matters more than keeping metadata apart */
    RUN_DISSENT_LIMIT = 4,  /* records in a row that must disagree with a run's head to end it */
    HOTTEST = 100,
};

/* The heads for one kind of record, the coldest first. */
struct ladder {
    unsigned first_head;
    unsigned levels;
};

/* Records with consecutive keys, on their way to one head. */
struct run {
    unsigned head;
    unsigned dissent;
};

struct gc_policy {
    enum gc_kind kind;
    struct ladder data;
    struct ladder metadata; /* the same as @data if heads are few */
    struct run writes;
    struct run moves;
    struct heat heat;
    uint64_t now;
    uint64_t epoch_length;
    uint64_t epoch_starts[HEAT_EPOCHS]; /* the present epoch first */
    unsigned epochs_seen;               /* whole ones, up to HEAT_EPOCHS */
};

/* By the number of levels, then by the number of recent epochs that wrote the key. */
static const uint8_t level_of_count[MAX_LEVELS + 1][HEAT_EPOCHS + 1] = {
    [2] = {0, 0, 1, 1, 1, 1, 1, 1, 1},
    [3] = {0, 0, 1, 1, 1, 1, 2, 2, 2},
    [4] = {0, 1, 1, 1, 2, 2, 2, 3, 3},
};

/* The reverse: a count that is typical of each level. */
static const uint8_t count_of_level[MAX_LEVELS + 1][MAX_LEVELS] = {
    [2] = {0, 5},
    [3] = {0, 4, 7},
    [4] = {0, 1, 5, 8},
};

static const char *const kind_names[GC_KIND_COUNT] = {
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

static void share_out_heads(struct gc_policy *policy, unsigned heads)
{
    if (heads < MIN_HEADS_TO_SPLIT) {
        policy->data = policy->metadata = (struct ladder){0, heads};
    } else {
        policy->data = (struct ladder){0, heads - heads / 2};
        policy->metadata = (struct ladder){policy->data.levels, heads / 2};
    }
}

int gc_policy_create(enum gc_kind kind, unsigned max_heads, struct gc_policy **out)
{
    struct gc_policy *policy = calloc(1, sizeof *policy);
    if (!policy)
        return -ENOMEM;
    policy->kind = kind;
    share_out_heads(policy,
                    kind == GC_HOTCOLD ? (unsigned)clamp_u64(max_heads, 2, GC_MAX_HEADS) : 1);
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
    return policy->metadata.first_head + policy->metadata.levels;
}

static const struct ladder *ladder_of_head(const struct gc_policy *policy, unsigned head)
{
    return head < policy->metadata.first_head ? &policy->data : &policy->metadata;
}

unsigned gc_head_temperature(const struct gc_policy *policy, unsigned head)
{
    if (policy->kind != GC_HOTCOLD || head >= gc_head_count(policy))
        return HOTTEST / 2;
    const struct ladder *ladder = ladder_of_head(policy, head);
    return HOTTEST * (head - ladder->first_head) / (ladder->levels - 1);
}

bool gc_head_is_cold(const struct gc_policy *policy, unsigned head)
{
    /* With one head, having outlived a segment is the only sign of cold that there is. */
    return head == policy->data.first_head || head == policy->metadata.first_head;
}

void gc_set_load(struct gc_policy *policy, uint64_t live_bytes, uint64_t keys)
{
    policy->epoch_length = max_u64(live_bytes / HEAT_EPOCHS, MIN_EPOCH_BYTES);
    if (policy->kind == GC_HOTCOLD)
        heat_fit(&policy->heat, keys);
}

void gc_prefetch(const struct gc_policy *policy, uint64_t digest)
{
    heat_prefetch(&policy->heat, digest);
}

static void advance_clock(struct gc_policy *policy, uint32_t bytes)
{
    policy->now += bytes;
    uint64_t *starts = policy->epoch_starts;
    if (policy->now - starts[0] < policy->epoch_length && !heat_epoch_is_full(&policy->heat))
        return;
    heat_next_epoch(&policy->heat);
    memmove(starts + 1, starts, (HEAT_EPOCHS - 1) * sizeof *starts);
    starts[0] = policy->now;
    policy->epochs_seen += policy->epochs_seen < HEAT_EPOCHS;
}

/* How many of the latest epochs began after @record's last version was written. */
static unsigned quiet_epochs(const struct gc_policy *policy, const struct gc_record *record)
{
    unsigned quiet = 0;
    for (; quiet < HEAT_EPOCHS; quiet++) {
        const unsigned unseen = quiet > policy->epochs_seen ? quiet - policy->epochs_seen : 0;
        const uint64_t age =
            policy->now - policy->epoch_starts[quiet] + unseen * policy->epoch_length;
        if (record->previous_age <= age)
            break;
    }
    return quiet;
}

/* The count that an earlier mount must have had for a key, to send it to @head. */
static unsigned count_implied_by(const struct gc_policy *policy, unsigned head)
{
    if (head >= gc_head_count(policy))
        return 1;
    const struct ladder *ladder = ladder_of_head(policy, head);
    return count_of_level[ladder->levels][head - ladder->first_head];
}

/* In how many of the last eight epochs @record's key was written. The age of its last version
 * rules out some of the filters' false positives. The filters are not stored, so that version's
 * head stands in for the epochs before this mount. */
static unsigned count_epochs(const struct gc_policy *policy, const struct gc_record *record,
                             uint8_t history)
{
    if (record->previous_head == GC_HEAD_NONE)
        return 0;
    const unsigned quiet = quiet_epochs(policy, record);
    const unsigned seen = (unsigned)__builtin_popcount(history >> quiet);
    const unsigned unknown = HEAT_EPOCHS - (unsigned)max_u64(quiet, policy->epochs_seen);
    const unsigned implied = count_implied_by(policy, record->previous_head);
    const unsigned guessed = (implied * unknown + HEAT_EPOCHS / 2) / HEAT_EPOCHS;
    return (unsigned)min_u64(seen + guessed, HEAT_EPOCHS);
}

/* A run changes heads only when several records in a row ask for it, so that neither a false
 * positive nor one busy block cuts a file into pieces. */
static unsigned place(const struct gc_policy *policy, struct run *run,
                      const struct gc_record *record, uint8_t history)
{
    const struct ladder *ladder = record->metadata ? &policy->metadata : &policy->data;
    const unsigned count = count_epochs(policy, record, history);
    const unsigned head = ladder->first_head + level_of_count[ladder->levels][count];
    if (record->metadata)
        return head;
    if (!record->sequential || head == run->head || ++run->dissent == RUN_DISSENT_LIMIT)
        *run = (struct run){head, 0};
    return run->head;
}

unsigned gc_place_write(struct gc_policy *policy, const struct gc_record *record)
{
    if (policy->kind != GC_HOTCOLD)
        return 0;
    const uint8_t history = heat_note(&policy->heat, record->digest);
    const unsigned head = place(policy, &policy->writes, record, history);
    advance_clock(policy, record->size);
    return head;
}

unsigned gc_place_move(struct gc_policy *policy, const struct gc_record *record)
{
    if (policy->kind != GC_HOTCOLD)
        return 0;
    return place(policy, &policy->moves, record, heat_history(&policy->heat, record->digest));
}

/* Space gained for each byte copied, weighted by age: space won among old records stays won for
 * long, while a young segment is still emptying by itself. */
static double benefit_over_cost(const struct gc_segment *segment)
{
    const double least_cost = 1e-9; /* keeps an empty segment's score finite */
    const double age = (double)segment->age + 1;
    return (1 - segment->live_share) / (segment->live_share + least_cost) * age * sqrt(age);
}

double gc_victim_score(const struct gc_policy *policy, const struct gc_segment *segment)
{
    if (policy->kind == GC_FIFO)
        return 1 / (1 + (double)segment->order);
    return policy->kind == GC_GREEDY ? 1 - segment->live_share : benefit_over_cost(segment);
}
