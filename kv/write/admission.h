/* kv_write(): admits a batch and puts it in the write buffer. */
#ifndef KV_WRITE_ADMISSION_H
#define KV_WRITE_ADMISSION_H

#include "kv/store.h"

/* Working memory for batches of up to @max_ops; release it with free(). NULL if there is none. */
struct write_plan *write_plan_create(size_t max_ops);

#endif
