/* What the counters mean, in the figures and words that stats, top, run, report and demo share. */
#ifndef TOOLS_DISPLAY_EXPLAIN_H
#define TOOLS_DISPLAY_EXPLAIN_H

#include "base/size.h"
#include "tools/display/console.h"

/* The model's write amplification for a store as full as it is now. */
struct expectation {
    double fill; /* the live share of the log, from 0 to 1 */
    double uniform;
    double typical;
    double worst;
};

struct expectation expectation_of(const struct kv_stats *stats);

/* In at most five columns, or "-" for a ratio that has no value yet. */
struct number_text ratio_format(double ratio);
/* @share is from 0 to 1. */
struct number_text percent_format(double share);

/* What @cause adds to the write amplification; NAN while applications have written nothing. */
double amplification_by(const struct kv_counters *counters, enum kv_counter cause);

/* The top of a chart of @ratios, at least 1. A late commit can make one ratio huge, and it is
 * better cut off than left to flatten the rest. NANs are skipped. */
double ratio_ceiling(const double *ratios, size_t count);

struct advice {
    char text[400];
};

/* One sentence: the largest cause in @counters, and what would lower the writes. */
struct advice advice_for(const struct kv_counters *counters, const struct kv_stats *stats);

/* A line for each cause: its bytes, its part of the write amplification, and a bar. */
void print_causes(const struct console *console, const struct kv_counters *counters);

#endif
