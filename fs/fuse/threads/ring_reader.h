/* Small reads through io_uring, awaited by polling. A fast device answers in about the time that it
 * takes to put a thread to sleep and wake it again. */
#ifndef FS_FUSE_THREADS_RING_READER_H
#define FS_FUSE_THREADS_RING_READER_H

#include "kv/device/file_device.h"

/* NULL if this build, this kernel or its settings have no io_uring. */
struct file_reader *ring_reader_create(void);
/* @reader may be NULL. */
void ring_reader_destroy(struct file_reader *reader);

#endif
