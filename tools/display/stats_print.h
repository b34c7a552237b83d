/* The forms of `emberfs stats` other than JSON. */
#ifndef TOOLS_DISPLAY_STATS_PRINT_H
#define TOOLS_DISPLAY_STATS_PRINT_H

#include "fs/stats/stats_json.h"
#include "tools/display/console.h"

struct stats_subject {
    const char *path;
    bool mounted;
    struct kv_identity identity;
    struct kv_stats stats;
    struct stats_barriers barriers; /* if mounted */
};

void stats_print_readable(const struct console *console, const struct stats_subject *subject);

/* Prometheus's text format. Counters run from mkfs, and each series carries the store's UUID. */
void stats_print_prometheus(FILE *out, const struct stats_subject *subject);

#endif
