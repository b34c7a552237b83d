/* Stops an operation between two of its batches, in a program linked with $(WRAP_KV_WRITE). */
#ifndef TESTS_SUPPORT_BATCH_LIMIT_H
#define TESTS_SUPPORT_BATCH_LIMIT_H

/* kv_write() takes @count more batches, and refuses all later ones with -ENOMEM. */
void batch_limit_set(unsigned count);
void batch_limit_lift(void);

#endif
