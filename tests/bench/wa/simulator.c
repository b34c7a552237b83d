#include "tests/bench/wa/simulator.h"

#include "base/hash.h"

#include <errno.h>
#include <stdlib.h>

enum {
    NO_KEY = -1,
};

enum segment_state {
    SEGMENT_FREE,
    SEGMENT_OPEN,
    SEGMENT_FULL,
};

struct segment {
    enum segment_state state;
    uint8_t head;
    uint32_t used;
    uint32_t live;
    uint64_t order;
    uint64_t written_at;
    int64_t first_key; /* of its live records, which form a list in the order of the log */
    int64_t last_key;
};

struct record {
    struct segment *segment;
    int64_t previous_key;
    int64_t next_key;
    uint32_t size;
    bool metadata;
};

struct simulator {
    struct workload_target target;
    struct simulator_options options;
    struct gc_policy *policy;
    struct record *records; /* by key */
    size_t key_count;
    size_t key_capacity;
    uint64_t now;
    uint64_t live_bytes;
    uint64_t device_bytes;
    uint64_t segments_opened;
    uint32_t free_count;
    struct segment *heads[GC_MAX_HEADS];
    struct segment segments[];
};

static struct simulator *simulator_of(struct workload_target *target)
{
    return (struct simulator *)target;
}

static void free_segment(struct simulator *log, struct segment *segment)
{
    segment->state = SEGMENT_FREE;
    log->free_count++;
}

static int open_segment(struct simulator *log, unsigned head)
{
    if (log->free_count == 0)
        return -ENOSPC;
    if (log->heads[head])
        log->heads[head]->state = SEGMENT_FULL;
    struct segment *segment = log->segments;
    while (segment->state != SEGMENT_FREE)
        segment++;
    *segment = (struct segment){.state = SEGMENT_OPEN,
                                .head = (uint8_t)head,
                                .order = log->segments_opened++,
                                .first_key = NO_KEY,
                                .last_key = NO_KEY};
    log->heads[head] = segment;
    log->free_count--;
    return 0;
}

static int append(struct simulator *log, int64_t key, unsigned head)
{
    struct record *record = &log->records[key];
    if (!log->heads[head] || log->heads[head]->used + record->size > log->options.segment_size) {
        const int result = open_segment(log, head);
        if (result < 0)
            return result;
    }
    struct segment *segment = log->heads[head];
    record->segment = segment;
    record->previous_key = segment->last_key;
    record->next_key = NO_KEY;
    *(segment->last_key == NO_KEY ? &segment->first_key
                                  : &log->records[segment->last_key].next_key) = key;
    segment->last_key = key;
    segment->used += record->size;
    segment->live += record->size;
    segment->written_at = log->now;
    log->live_bytes += record->size;
    log->device_bytes += record->size;
    return 0;
}

/* Takes @key's record out of its segment, and describes it for the policy. */
static struct gc_record take_out(struct simulator *log, int64_t key)
{
    const struct record *record = &log->records[key];
    struct segment *segment = record->segment;
    struct gc_record described = {.digest = hash_mix(hash_mix((uint64_t)key + 1)),
                                  .size = record->size,
                                  .previous_head = GC_HEAD_NONE,
                                  .metadata = record->metadata};
    if (!segment)
        return described;
    described.previous_head = segment->head;
    described.previous_age = log->now - segment->written_at;

    const int64_t previous = record->previous_key;
    const int64_t next = record->next_key;
    *(previous == NO_KEY ? &segment->first_key : &log->records[previous].next_key) = next;
    *(next == NO_KEY ? &segment->last_key : &log->records[next].previous_key) = previous;
    segment->live -= record->size;
    log->live_bytes -= record->size;
    if (segment->live == 0 && segment->state == SEGMENT_FULL)
        free_segment(log, segment);
    return described;
}

static struct segment *choose_victim(struct simulator *log)
{
    struct segment *victim = NULL;
    double best_score = -1;
    for (uint32_t i = 0; i < log->options.segment_count; i++) {
        struct segment *segment = &log->segments[i];
        if (segment->state != SEGMENT_FULL)
            continue;
        const struct gc_segment described = {.live_share = (double)segment->live / segment->used,
                                             .age = log->now - segment->written_at,
                                             .order = segment->order,
                                             .head = segment->head};
        const double score = gc_victim_score(log->policy, &described);
        if (score > best_score) {
            best_score = score;
            victim = segment;
        }
    }
    return victim;
}

static int clean(struct simulator *log, struct segment *victim)
{
    if (victim->live == 0)
        free_segment(log, victim);
    while (victim->state == SEGMENT_FULL) {
        const int64_t key = victim->first_key;
        const bool last = key == victim->last_key;
        const struct gc_record record = take_out(log, key);
        const int result = append(log, key, gc_place_move(log->policy, &record));
        if (result < 0 || last)
            return result;
    }
    return 0;
}

static int refill_reserve(struct simulator *log)
{
    for (uint32_t tries = 0; log->free_count < log->options.reserve; tries++) {
        struct segment *victim = choose_victim(log);
        if (!victim || tries > log->options.segment_count)
            return -ENOSPC;
        const int result = clean(log, victim);
        if (result < 0)
            return result;
    }
    return 0;
}

static int add_key(struct simulator *log)
{
    if (log->key_count == log->key_capacity) {
        const size_t capacity = 2 * log->key_capacity + 1;
        struct record *records = reallocarray(log->records, capacity, sizeof *records);
        if (!records)
            return -ENOMEM;
        log->records = records;
        log->key_capacity = capacity;
    }
    log->records[log->key_count++] = (struct record){0};
    return 0;
}

static int simulator_put(struct workload_target *target, const struct workload_put *put)
{
    struct simulator *log = simulator_of(target);
    if (put->key > log->key_count)
        return -EINVAL;
    int result = refill_reserve(log);
    if (result == 0 && put->key == log->key_count)
        result = add_key(log);
    if (result < 0)
        return result;

    gc_set_load(log->policy, log->live_bytes, log->key_count);
    struct gc_record record = take_out(log, put->key);
    record.size = log->records[put->key].size = put->size + SIMULATED_RECORD_OVERHEAD;
    record.metadata = log->records[put->key].metadata = put->metadata;
    log->now += record.size;
    return append(log, put->key, gc_place_write(log->policy, &record));
}

static int simulator_sync(struct workload_target *target)
{
    return refill_reserve(simulator_of(target));
}

static int simulator_remount(struct workload_target *target)
{
    struct simulator *log = simulator_of(target);
    struct gc_policy *policy;
    const int result = gc_policy_create(log->options.gc, log->options.max_heads, &policy);
    if (result < 0)
        return result;
    gc_policy_destroy(log->policy);
    log->policy = policy;
    gc_set_load(policy, log->live_bytes, log->key_count);
    return 0;
}

static uint64_t simulator_device_bytes(struct workload_target *target)
{
    return simulator_of(target)->device_bytes;
}

static void simulator_destroy(struct workload_target *target)
{
    struct simulator *log = simulator_of(target);
    gc_policy_destroy(log->policy);
    free(log->records);
    free(log);
}

int simulator_create(const struct simulator_options *options, struct workload_target **out)
{
    struct simulator *log =
        calloc(1, sizeof *log + options->segment_count * sizeof(struct segment));
    if (!log)
        return -ENOMEM;
    log->target = (struct workload_target){simulator_put, simulator_sync, simulator_remount,
                                           simulator_device_bytes, simulator_destroy};
    log->options = *options;
    log->free_count = options->segment_count;
    const int result = simulator_remount(&log->target);
    if (result < 0) {
        free(log);
        return result;
    }
    *out = &log->target;
    return 0;
}
