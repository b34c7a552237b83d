#include "base/memory.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

uint8_t *memory_allocate(size_t size)
{
    const size_t huge = align_down(size + MEMORY_HUGE_PAGE / 2, MEMORY_HUGE_PAGE);
    void *start;
    if (posix_memalign(&start, huge > 0 ? MEMORY_HUGE_PAGE : MEMORY_PAGE,
                       max_u64(huge, align_up(size, MEMORY_PAGE))) != 0)
        return NULL;
    if (huge > 0)
        madvise(start, huge, MADV_HUGEPAGE); /* only advice */
    return start;
}

void memory_discard(uint8_t *start, size_t size)
{
    const size_t page = (size_t)getpagesize(); /* the kernel would round a smaller one up */
    const size_t skip = align_up((uintptr_t)start, page) - (uintptr_t)start;
    if (size >= skip + page)
        madvise(start + skip, align_down(size - skip, page), MADV_DONTNEED);
}
