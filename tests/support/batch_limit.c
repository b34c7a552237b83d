#include "tests/support/batch_limit.h"

#include "kv/kv.h"

#include <errno.h>

static uint64_t batches_left = UINT64_MAX;

int __real_kv_write(struct kv *kv, const struct kv_batch *batch);
int __wrap_kv_write(struct kv *kv, const struct kv_batch *batch);

int __wrap_kv_write(struct kv *kv, const struct kv_batch *batch)
{
    if (batches_left == 0)
        return -ENOMEM;
    batches_left--;
    return __real_kv_write(kv, batch);
}

void batch_limit_set(unsigned count)
{
    batches_left = count;
}

void batch_limit_lift(void)
{
    batches_left = UINT64_MAX;
}
