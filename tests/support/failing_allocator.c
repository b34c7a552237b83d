#include "tests/support/failing_allocator.h"

#include <errno.h>
#include <stddef.h>

/* A wrapped function has no argument that could carry this. */
static struct allocation_fault {
    bool armed;
    bool lasting;
    bool tripped;
    uint64_t after;
} fault;

void failing_allocator_arm(uint64_t after, bool lasting)
{
    fault = (struct allocation_fault){.armed = true, .lasting = lasting, .after = after};
}

bool failing_allocator_disarm(void)
{
    const bool tripped = fault.tripped;
    fault = (struct allocation_fault){0};
    return tripped;
}

static bool allocation_fails(void)
{
    if (!fault.armed)
        return false;
    if (fault.after > 0) {
        fault.after--;
        return false;
    }
    fault.armed = fault.lasting;
    fault.tripped = true;
    errno = ENOMEM;
    return true;
}

#define WRAP(type, name, parameters, arguments, failure)                                           \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters                                                                  \
    {                                                                                              \
        return allocation_fails() ? (failure) : __real_##name arguments;                           \
    }

WRAP(void *, malloc, (size_t size), (size), NULL)
WRAP(void *, calloc, (size_t count, size_t size), (count, size), NULL)
WRAP(void *, realloc, (void *old, size_t size), (old, size), NULL)
WRAP(void *, reallocarray, (void *old, size_t count, size_t size), (old, count, size), NULL)
WRAP(void *, aligned_alloc, (size_t alignment, size_t size), (alignment, size), NULL)
WRAP(int, posix_memalign, (void **out, size_t alignment, size_t size), (out, alignment, size),
     ENOMEM)
