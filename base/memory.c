#include "base/memory.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    POOLED_HUGE_BUFFERS = 4
};

uint8_t *memory_allocate(size_t size)
{
    if (size > PTRDIFF_MAX) /* rounding it up could wrap */
        return NULL;
    const size_t huge = (size_t)align_down(size + MEMORY_HUGE_PAGE / 2, MEMORY_HUGE_PAGE);
    void *start;
    if (posix_memalign(&start, huge > 0 ? MEMORY_HUGE_PAGE : MEMORY_PAGE,
                       (size_t)max_u64(huge, align_up(size, MEMORY_PAGE))) != 0)
        return NULL;
    if (huge > 0)
        madvise(start, huge, MADV_HUGEPAGE); /* only advice */
    return start;
}

uint8_t *memory_allocate_pooled(size_t size, unsigned number)
{
    if (number < POOLED_HUGE_BUFFERS || size > PTRDIFF_MAX)
        return memory_allocate(size);
    return aligned_alloc(MEMORY_PAGE, (size_t)align_up(size, MEMORY_PAGE));
}

void memory_discard(uint8_t *start, size_t size)
{
    const size_t page = (size_t)getpagesize(); /* the kernel would round a smaller one up */
    const size_t skip = (size_t)(align_up((uintptr_t)start, page) - (uintptr_t)start);
    if (size < skip + page)
        return;
    /* Or the kernel would soon fill the gap again, to make a huge page. */
    const size_t lead = (uintptr_t)start % MEMORY_HUGE_PAGE;
    madvise(start - lead, (size_t)align_up(lead + size, MEMORY_HUGE_PAGE), MADV_NOHUGEPAGE);
    madvise(start + skip, (size_t)align_down(size - skip, page), MADV_DONTNEED);
}
