/* Memory for large buffers. */
#ifndef BASE_MEMORY_H
#define BASE_MEMORY_H

#include "base/bytes.h"

enum {
    MEMORY_PAGE = 4096,
    MEMORY_HUGE_PAGE = 2 * 1024 * 1024,
};

/* At least @size bytes that start on a page, or NULL; free() them. From half a huge page on, they
 * are huge pages if the kernel has any. Those take 512 times fewer faults, which are dear in a
 * virtual machine, and reach a device in one piece. */
uint8_t *memory_allocate(size_t size);

/* The same for buffer @number, from 0, of a pool that grows with the threads. Those mostly use a
 * little of theirs, and a huge page is resident whole, so only the first few get any. */
uint8_t *memory_allocate_pooled(size_t size, unsigned number);

/* Gives the whole pages within a range of those back to the kernel. Their contents are lost. */
void memory_discard(uint8_t *start, size_t size);

#endif
