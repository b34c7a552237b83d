#include "tools/watch/timeline.h"

static void halve(struct timeline *timeline)
{
    timeline->count /= 2;
    timeline->halvings++;
    for (size_t i = 1; i < timeline->count; i++)
        timeline->samples[i] = timeline->samples[2 * i];
}

void timeline_add(struct timeline *timeline, const struct sample *sample)
{
    const uint64_t spacing = (uint64_t)1 << timeline->halvings;
    if (timeline->offered > 0 && (timeline->offered - 1) % spacing != 0)
        timeline->count--; /* it was kept only for being the latest */
    if (timeline->count == TIMELINE_CAPACITY)
        halve(timeline);
    timeline->samples[timeline->count++] = *sample;
    timeline->offered++;
}

/* The first sample by which both sides have written since @from, or the count if there is none. */
static size_t both_written(const struct timeline *timeline, size_t from)
{
    size_t to = from + 1;
    for (; to < timeline->count; to++) {
        const struct span span = span_between(&timeline->samples[from], &timeline->samples[to]);
        if (span.counters.of[KV_APP_BYTES_WRITTEN] && kv_device_bytes_written(&span.counters))
            break;
    }
    return to;
}

size_t timeline_stretch_end(const struct timeline *timeline, size_t from)
{
    const size_t end = both_written(timeline, from);
    return both_written(timeline, end) < timeline->count ? end : timeline->count - 1;
}
