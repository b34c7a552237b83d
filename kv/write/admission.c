#include "kv/write/admission.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/hash.h"
#include "base/waiting.h"
#include "kv/background.h"
#include "kv/ondisk/compress.h"
#include "kv/read/reader.h"
#include "kv/write/committer.h"

enum {
    /* A new key is refused if so many have its digest, long before the index could be. */
    MAX_COLLISIONS = 4 * INDEX_BUCKET_SLOTS
};

/* What one op will do. */
struct step {
    uint64_t digest;
    struct buffer_entry *predecessor; /* in the active buffer */
    struct buffer_entry *entry;       /* a new one, if the predecessor cannot be overwritten */
    int64_t old_cost;                 /* 0 if the key is not in the store */
    struct slice compressed;          /* if not empty, it is stored in place of the op's value */
    uint32_t same_bucket;             /* the next op in this chain of the duplicate finder */
    uint32_t bucket;                  /* the first op in the chain that this step's slot heads */
    uint32_t collisions;              /* other keys that may have its digest */
    bool needs_read;
    bool skip;
};

struct write_plan {
    size_t arena_need;
    int64_t cost;
    int64_t new_keys_cost;      /* the part of it that is for keys that the store lacks */
    uint8_t *compressed_values; /* NULL but for a batch that needed them */
    struct step steps[];
};

struct write_plan *write_plan_create(size_t max_ops)
{
    return calloc(1, sizeof(struct write_plan) + max_ops * sizeof(struct step));
}

static struct slice value_of(const struct kv_op *op)
{
    return op->kind == KV_DELETE ? (struct slice){0} : op->value;
}

static enum record_type type_of(const struct kv_op *op)
{
    if (op->kind == KV_DELETE)
        return RECORD_NONE;
    return op->kind == KV_PUT_METADATA ? RECORD_METADATA : RECORD_DATA;
}

static int64_t cost_of(enum record_type type, size_t key_size, size_t value_size)
{
    return type == RECORD_NONE ? 0 : (int64_t)kv_cost(key_size, value_size);
}

static struct record record_of(const struct kv_op *op, const struct step *step)
{
    const bool is_compressed = step->compressed.size > 0;
    return (struct record){
        .type = type_of(op),
        .codec = is_compressed ? CODEC_ZLIB : CODEC_NONE,
        .key = op->key,
        .value = is_compressed ? step->compressed : value_of(op),
    };
}

/* Also gives the most that @batch can take of the buffer's arena. */
static int check_limits(const struct kv_limits *limits, const struct kv_batch *batch, size_t *need)
{
    size_t bytes = 0;
    *need = 0;
    if (batch->count > limits->batch_ops)
        return -E2BIG;
    for (size_t n = 0; n < batch->count; n++) {
        const struct kv_op *op = &batch->ops[n];
        if (op->key.size == 0 || op->key.size > KV_MAX_KEY_SIZE ||
            value_of(op).size > limits->value_size)
            return -EINVAL;
        bytes += op->key.size + value_of(op).size;
        *need += write_buffer_entry_size(op->key.size + value_of(op).size);
    }
    return bytes > limits->batch_bytes ? -E2BIG : 0;
}

/* Holds writer_lock on return, though not all along. */
static int wait_for_buffer(struct kv *kv, const struct kv_batch *batch, size_t need)
{
    for (;;) {
        const struct write_buffer *buffer = kv->active;
        const int result = store_check_writable(kv);
        if (result < 0 || (buffer->used + need <= buffer->size &&
                           buffer->keys + batch->count <= kv->geometry.limits.batch_ops))
            return result;
        if (batch->no_wait)
            return -EAGAIN;
        if (worker_wake(&kv->background.committer)) {
            kv->writer_waits = true;
            waiting_warn(WAIT_LONG);
            pthread_cond_wait(&kv->buffer_emptied, &kv->writer_lock);
            continue;
        }
        pthread_mutex_unlock(&kv->writer_lock);
        const int committed = kv_commit(kv);
        pthread_mutex_lock(&kv->writer_lock);
        if (committed < 0)
            return committed;
    }
}

/* Hashes each key, and skips every op that a later one on the same key overrides. */
static void begin_steps(const struct kv *kv, const struct kv_batch *batch, struct step *steps)
{
    for (size_t n = 0; n < batch->count; n++)
        steps[n] = (struct step){.digest = hash_key(batch->ops[n].key, kv->key_seed)};
    for (uint32_t n = 0; batch->count > 1 && n < batch->count; n++) {
        uint32_t *bucket = &steps[(steps[n].digest >> 32) * batch->count >> 32].bucket;
        for (uint32_t link = *bucket; link != 0; link = steps[link - 1].same_bucket) {
            struct step *earlier = &steps[link - 1];
            if (earlier->digest != steps[n].digest)
                continue;
            earlier->skip |= slice_equal(batch->ops[link - 1].key, batch->ops[n].key);
            steps[n].collisions += !earlier->skip;
        }
        steps[n].same_bucket = *bucket;
        *bucket = n + 1;
    }
}

/* Finds what @op replaces, if that takes no read. Needs state_lock. */
static void probe(struct kv *kv, const struct kv_op *op, struct step *step)
{
    step->predecessor = write_buffer_find(kv->active, step->digest, op->key);
    const struct buffer_entry *entry = step->predecessor;
    if (!entry && kv->frozen)
        entry = write_buffer_find(kv->frozen, step->digest, op->key);
    if (entry) {
        step->old_cost = cost_of((enum record_type)entry->type, entry->key_size, entry->value_size);
        return;
    }

    /* A matching fingerprint may be another key's, unless ours must be there and it is alone. */
    uint64_t addresses[INDEX_MAX_MATCHES];
    const size_t count = index_find(kv->index, step->digest, addresses);
    kv->lookups++;
    step->collisions += (uint32_t)count + write_buffer_count(kv->active, step->digest) +
                        (kv->frozen ? write_buffer_count(kv->frozen, step->digest) : 0);
    if (count == 1 && op->exists)
        step->old_cost = place_cost(addresses[0]);
    else
        step->needs_read = count > 0;
}

/* Works out how much @batch changes the used space. Only writers change which keys exist, so the
 * answer holds as long as writer_lock does. */
static int plan_batch(struct kv *kv, const struct kv_batch *batch, struct write_plan *plan)
{
    begin_steps(kv, batch, plan->steps);
    pthread_mutex_lock(&kv->state_lock);
    for (size_t n = 0; n < batch->count; n++)
        index_prefetch(kv->index, plan->steps[n].digest);
    for (size_t n = 0; n < batch->count; n++)
        if (!plan->steps[n].skip)
            probe(kv, &batch->ops[n], &plan->steps[n]);
    pthread_mutex_unlock(&kv->state_lock);

    plan->cost = plan->new_keys_cost = 0;
    for (size_t n = 0; n < batch->count; n++) {
        const struct kv_op *op = &batch->ops[n];
        struct step *step = &plan->steps[n];
        if (step->needs_read) {
            uint64_t address;
            const int result = lookup_place(kv, op->key, step->digest, &address);
            if (result < 0)
                return result;
            step->old_cost = place_cost(address);
        }
        step->skip |= op->kind == KV_DELETE && step->old_cost == 0;
        if (!step->skip && step->old_cost == 0 && step->collisions >= MAX_COLLISIONS)
            return -ENOSPC;
        const int64_t cost = cost_of(type_of(op), op->key.size, value_of(op).size);
        if (!step->skip)
            plan->cost += cost - step->old_cost;
        if (!step->skip && step->old_cost == 0)
            plan->new_keys_cost += cost;
    }
    return 0;
}

/* What is left of a compressed record may take more room than all of it did, unless it is
 * compressed too. So a batch that would need the reserve has the records that grow compressed,
 * whatever the options say, and before it is admitted, so that their cost is known. */
static int compress_what_grows(struct kv *kv, const struct kv_batch *batch, struct write_plan *plan)
{
    if (!batch->use_reserve || plan->cost <= 0 || kv->used + plan->cost <= (int64_t)kv->capacity)
        return 0;
    size_t filled = 0;
    for (size_t n = 0; n < batch->count; n++) {
        const struct kv_op *op = &batch->ops[n];
        struct step *step = &plan->steps[n];
        const int64_t plain_cost = cost_of(type_of(op), op->key.size, value_of(op).size);
        if (step->skip || step->old_cost == 0 || plain_cost <= step->old_cost)
            continue;
        if (!plan->compressed_values)
            plan->compressed_values = malloc(plan->arena_need);
        if (!plan->compressed_values)
            return -ENOMEM;
        uint8_t *to = plan->compressed_values + filled;
        size_t size;
        const int result = compress_hard(op->value, to, &size);
        if (result < 0)
            return result;
        step->compressed = (struct slice){to, size};
        filled += size;
        if (size > 0)
            plan->cost += cost_of(type_of(op), op->key.size, size) - plain_cost;
    }
    return 0;
}

/* A removal adds a few keys, which go when it is done, while a record that grows stays so. Such
 * growth must leave part of the reserve, or it would block the only way out of a full store. The
 * capacity leaves a segment for the reserve, and even the smallest is sure to hold 5/8 of itself.
 */
static uint64_t reserve_for(const struct kv *kv, const struct kv_batch *batch,
                            const struct write_plan *plan)
{
    const uint64_t eighths = plan->cost > plan->new_keys_cost ? 4 : 5;
    return batch->use_reserve ? kv->geometry.segment_size / 8 * eighths : 0;
}

/* Invariant 9: the capacity is small enough that whatever is admitted will find room. */
static bool has_space(struct kv *kv, const struct kv_batch *batch, const struct write_plan *plan)
{
    return plan->cost <= 0 ||
           kv->used + plan->cost <= (int64_t)(kv->capacity + reserve_for(kv, batch, plan));
}

/* Copies the ops that need new entries into the buffer, where no reader sees them yet. */
static void stage(struct kv *kv, const struct kv_batch *batch, struct write_plan *plan)
{
    struct write_buffer *buffer = kv->active;
    size_t slack = (size_t)align_down(buffer->size - buffer->used - plan->arena_need, 8);
    for (size_t n = 0; n < batch->count; n++) {
        const struct kv_op *op = &batch->ops[n];
        struct step *step = &plan->steps[n];
        const struct record record = record_of(op, step);
        const size_t size = op->key.size + record.value.size;
        if (step->skip || (step->predecessor && size <= step->predecessor->capacity))
            continue;

        /* A value that has grown once will grow again, as when a file is appended to. */
        const size_t headroom = step->predecessor ? min_size(align_down(size, 8), slack) : 0;
        slack -= headroom;
        step->entry = write_buffer_allocate(buffer, step->digest, op->key, size + headroom);
        step->entry->replaces =
            step->predecessor ? step->predecessor->replaces : step->old_cost > 0;
        buffer_entry_set(step->entry, &record);
    }
}

static void publish(struct kv *kv, const struct kv_batch *batch, const struct write_plan *plan)
{
    pthread_mutex_lock(&kv->state_lock);
    for (size_t n = 0; n < batch->count; n++) {
        const struct step *step = &plan->steps[n];
        if (step->entry) {
            write_buffer_link(kv->active, step->entry, step->predecessor);
        } else if (!step->skip) {
            const struct record record = record_of(&batch->ops[n], step);
            buffer_entry_set(step->predecessor, &record);
        }
    }
    pthread_mutex_unlock(&kv->state_lock);
    kv->active->cost += plan->cost;
    kv->used += plan->cost;
    kv->batches++;
    io_count(&kv->io, KV_APP_BYTES_WRITTEN, batch->app_bytes);
}

static int admit(struct kv *kv, const struct kv_batch *batch, size_t need, uint64_t *sleep_ns)
{
    int result = wait_for_buffer(kv, batch, need);
    kv->plan->arena_need = need;
    if (result == 0)
        result = plan_batch(kv, batch, kv->plan);
    if (result == 0)
        result = compress_what_grows(kv, batch, kv->plan);
    if (result < 0)
        return result;
    if (!has_space(kv, batch, kv->plan))
        return -ENOSPC;

    const size_t used_before = kv->active->used;
    const double fill_before = commit_buffer_fill(kv);
    stage(kv, batch, kv->plan);
    publish(kv, batch, kv->plan);
    if (commit_is_due(kv))
        worker_wake(&kv->background.committer);
    if (!batch->no_wait && kv->frozen) {
        const struct paced_batch paced = {kv->active->used - used_before, fill_before,
                                          commit_buffer_fill(kv), clock_now_ns() - kv->frozen_at};
        *sleep_ns = pacing_sleep_ns(&kv->pacing, &paced);
    }
    return 0;
}

int kv_write(struct kv *kv, const struct kv_batch *batch)
{
    size_t need;
    uint64_t sleep_ns = 0;
    int result = check_limits(&kv->geometry.limits, batch, &need);
    if (result < 0)
        return result;

    pthread_mutex_lock(&kv->writer_lock);
    result = admit(kv, batch, need, &sleep_ns);
    free(kv->plan->compressed_values);
    kv->plan->compressed_values = NULL;
    pthread_mutex_unlock(&kv->writer_lock);
    if (result == 0)
        background_note_activity(kv);
    if (sleep_ns > 0) {
        waiting_warn(WAIT_LONG);
        clock_sleep_ns(sleep_ns);
    }
    return result;
}
