/* Batches: ops collected with copies of their bytes, then given to the store as one. */
#include "lib/handle.h"

#include <stdlib.h>

/* Both arrays have room for the store's largest batch, so the ops' slices never move. Pages that
 * a small batch does not touch cost nothing. */
struct emberkv_batch {
    struct kv *kv;
    struct kv_op *ops;
    uint8_t *bytes;
    size_t count;
    size_t used;
    uint64_t app_bytes;
    int failure; /* of the first addition that failed */
};

int emberkv_batch_create(struct emberkv *store, struct emberkv_batch **batch)
{
    if (batch)
        *batch = NULL;
    if (!store || !batch)
        return -EINVAL;
    struct emberkv_batch *made = calloc(1, sizeof *made);
    if (!made)
        return -ENOMEM;
    const struct kv_limits *limits = kv_get_limits(store->kv);
    made->kv = store->kv;
    made->ops = malloc(limits->batch_ops * sizeof *made->ops);
    made->bytes = malloc(limits->batch_bytes);
    if (!made->ops || !made->bytes) {
        emberkv_batch_destroy(made);
        return -ENOMEM;
    }
    *batch = made;
    return 0;
}

void emberkv_batch_destroy(struct emberkv_batch *batch)
{
    if (!batch)
        return;
    free(batch->ops);
    free(batch->bytes);
    free(batch);
}

static struct slice keep(struct emberkv_batch *batch, struct slice from)
{
    uint8_t *to = batch->bytes + batch->used;
    put_slice(to, from);
    batch->used += from.size;
    return (struct slice){to, from.size};
}

static int check_op(const struct emberkv_batch *batch, const struct kv_op *op)
{
    const struct kv_limits *limits = kv_get_limits(batch->kv);
    if (!op_is_valid(limits, op))
        return -EINVAL;
    const size_t room = limits->batch_bytes - batch->used;
    return batch->count == limits->batch_ops || op->key.size + op->value.size > room ? -E2BIG : 0;
}

static int add(struct emberkv_batch *batch, struct kv_op op)
{
    if (!batch)
        return -EINVAL;
    if (batch->failure == 0)
        batch->failure = check_op(batch, &op);
    if (batch->failure != 0)
        return batch->failure;
    op.key = keep(batch, op.key);
    op.value = keep(batch, op.value);
    batch->ops[batch->count++] = op;
    batch->app_bytes += op_app_bytes(&op);
    return 0;
}

int emberkv_batch_put(struct emberkv_batch *batch, const void *key, size_t key_size,
                      const void *value, size_t value_size)
{
    const struct kv_op op = {
        .kind = KV_PUT_DATA, .key = {key, key_size}, .value = {value, value_size}};
    return add(batch, op);
}

int emberkv_batch_delete(struct emberkv_batch *batch, const void *key, size_t key_size)
{
    return add(batch, (struct kv_op){.kind = KV_DELETE, .key = {key, key_size}});
}

int emberkv_batch_commit(struct emberkv_batch *batch)
{
    if (!batch)
        return -EINVAL;
    int result = batch->failure;
    if (result == 0 && batch->count > 0) {
        const struct kv_batch whole = {
            .ops = batch->ops, .count = batch->count, .app_bytes = batch->app_bytes};
        result = kv_write(batch->kv, &whole);
    }
    *batch = (struct emberkv_batch){.kv = batch->kv, .ops = batch->ops, .bytes = batch->bytes};
    return result;
}
