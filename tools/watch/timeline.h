/* The counters over a recording of any length, in fixed memory. */
#ifndef TOOLS_WATCH_TIMELINE_H
#define TOOLS_WATCH_TIMELINE_H

#include "tools/watch/span.h"

enum {
    TIMELINE_CAPACITY = 96
};

/* Starts as all zeros. The first and the latest sample are always kept, and those between are
 * evenly spaced; as counters only grow, thinning them out loses detail but no bytes. */
struct timeline {
    struct sample samples[TIMELINE_CAPACITY];
    size_t count;
    uint64_t offered;
    unsigned halvings; /* one sample in 2^@halvings is kept */
};

void timeline_add(struct timeline *timeline, const struct sample *sample);

/* Where a stretch that starts at sample @from must end to have a write amplification of its own.
 * The device lags the applications, so it runs until both have written, and the last stretch
 * takes in the tail. @from is before the latest sample. */
size_t timeline_stretch_end(const struct timeline *timeline, size_t from);

#endif
