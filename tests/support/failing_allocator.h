/* Makes allocations fail on cue, in a program linked with $(WRAP_ALLOCATOR). One thread only. */
#ifndef TESTS_SUPPORT_FAILING_ALLOCATOR_H
#define TESTS_SUPPORT_FAILING_ALLOCATOR_H

#include <stdbool.h>
#include <stdint.h>

/* @after allocations succeed and the next one fails, as do all later ones if @lasting. */
void failing_allocator_arm(uint64_t after, bool lasting);
/* Returns whether one has failed. */
bool failing_allocator_disarm(void);

#endif
