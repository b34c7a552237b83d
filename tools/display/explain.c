#include "tools/display/explain.h"

#include <math.h>

#include "fs/stats/stats_json.h"
#include "gc/model.h"

#define NOTABLE_SHARE 0.05 /* of the device's bytes; a smaller overhead is not worth mending */
#define FILL_STEP 0.10     /* how much emptier a store the advice imagines */

enum {
    BAR_CELLS = 36
};

struct expectation expectation_of(const struct kv_stats *stats)
{
    const uint64_t log_bytes = max_u64((uint64_t)stats->segment_count * stats->segment_size, 1);
    const double live = fmin(stats_ratio(stats->live_bytes, log_bytes), 1);
    return (struct expectation){live, gc_model_uniform(live, 1 - live),
                                gc_model_typical(live, 1 - live), gc_model_worst(live, 1 - live)};
}

struct number_text ratio_format(double ratio)
{
    struct number_text out = {"-"};
    if (ratio >= 99999.5)
        out = (struct number_text){">100k"};
    else if (!isnan(ratio))
        snprintf(out.text, sizeof out.text, "%.*f", ratio < 99.995 ? 2 : 0, ratio);
    return out;
}

struct number_text percent_format(double share)
{
    struct number_text out = {"-"};
    if (!isnan(share))
        snprintf(out.text, sizeof out.text, "%.0f%%", 100 * share);
    return out;
}

double amplification_by(const struct kv_counters *counters, enum kv_counter cause)
{
    return stats_ratio(counters->of[cause], counters->of[KV_APP_BYTES_WRITTEN]);
}

/* Whether @ratio is more than twice as large as four fifths of @ratios. */
static bool is_outlier(double ratio, const double *ratios, size_t count)
{
    size_t known = 0;
    size_t dwarfed = 0;
    for (size_t i = 0; i < count; i++) {
        if (isnan(ratios[i]))
            continue;
        known++;
        if (2 * fmax(ratios[i], 1) < ratio)
            dwarfed++;
    }
    return 5 * dwarfed >= 4 * known;
}

double ratio_ceiling(const double *ratios, size_t count)
{
    double ceiling = 1;
    for (size_t i = 0; i < count; i++) {
        if (ratios[i] > ceiling && !is_outlier(ratios[i], ratios, count))
            ceiling = ratios[i];
    }
    return ceiling;
}

static double share_of(const struct kv_counters *counters, enum kv_counter cause)
{
    return stats_ratio(counters->of[cause], kv_device_bytes_written(counters));
}

static enum kv_counter largest_cause_from(const struct kv_counters *counters, enum kv_counter first)
{
    enum kv_counter largest = first;
    for (enum kv_counter cause = first; cause < KV_CAUSE_COUNT; cause++) {
        if (counters->of[cause] > counters->of[largest])
            largest = cause;
    }
    return largest;
}

static const char *cause_in_words(enum kv_counter cause)
{
    return cause == KV_WRITTEN_CLEANER      ? "the cleaner"
           : cause == KV_WRITTEN_CHECKPOINT ? "checkpoints"
                                            : stats_cause_name(cause);
}

static void advise_on_cleaner(FILE *out, const struct kv_stats *stats)
{
    if (stats->gc != GC_HOTCOLD) {
        fputs("mounting with gc=hotcold, which keeps hot and cold data apart, or more free space "
              "would lower it",
              out);
        return;
    }
    fputs("more free space (delete files, or emberfs grow) would lower it", out);
    const struct expectation now = expectation_of(stats);
    const double emptier = now.fill - FILL_STEP;
    if (emptier > 0.4) {
        fprintf(out, ": the model gives %s at %s live, against %s now",
                ratio_format(gc_model_uniform(emptier, 1 - emptier)).text,
                percent_format(emptier).text, ratio_format(now.uniform).text);
    }
}

/* An fsync pads a sector or so. Much more than that is mostly the unused ends of segments. */
static void advise_on_padding(FILE *out, const struct kv_counters *counters,
                              const struct kv_stats *stats)
{
    if (counters->of[KV_APP_SYNCS] * stats->sector_size * 4 >= counters->of[KV_WRITTEN_PADDING]) {
        fprintf(out,
                "each commit is filled out to a %s sector, so writing more between fsyncs "
                "would lower it",
                size_format(stats->sector_size).text);
    } else {
        fputs("it fills out the last sector of each commit and segment, so larger bursts of "
              "writes, or a larger store with its larger segments, would lower it",
              out);
    }
}

static void advise_on(FILE *out, enum kv_counter cause, const struct kv_counters *counters,
                      const struct kv_stats *stats)
{
    switch (cause) {
    case KV_WRITTEN_CLEANER:
        advise_on_cleaner(out, stats);
        break;
    case KV_WRITTEN_METADATA:
        fputs("fewer and larger files, or fewer fsyncs, would lower it", out);
        break;
    case KV_WRITTEN_CHECKPOINT:
        fputs("their share falls as more is written, and fewer remounts would lower it", out);
        break;
    case KV_WRITTEN_PADDING:
        advise_on_padding(out, counters, stats);
        break;
    default:
        fputs(stats->compression == KV_COMPRESS_ALL
                  ? "little else is written, so only writing less would lower it"
                  : "little else is written, so only compression (compress=zlib) would lower it",
              out);
    }
}

static void advise(FILE *out, const struct kv_counters *counters, const struct kv_stats *stats)
{
    const enum kv_counter largest = largest_cause_from(counters, KV_WRITTEN_DATA);
    const enum kv_counter overhead = largest_cause_from(counters, KV_WRITTEN_METADATA);
    const bool notable = share_of(counters, overhead) >= NOTABLE_SHARE;
    fprintf(out, "The largest cause is %s (%s of the device's bytes)", cause_in_words(largest),
            percent_format(share_of(counters, largest)).text);
    if (notable && overhead != largest) {
        fprintf(out, " and the largest overhead is %s (%s)", cause_in_words(overhead),
                percent_format(share_of(counters, overhead)).text);
    }
    fputs("; ", out);
    advise_on(out, notable ? overhead : largest, counters, stats);
    fputc('.', out);
}

struct advice advice_for(const struct kv_counters *counters, const struct kv_stats *stats)
{
    if (kv_device_bytes_written(counters) == 0)
        return (struct advice){"Nothing was written to the device."};
    if (counters->of[KV_APP_BYTES_WRITTEN] == 0 && counters->of[KV_WRITTEN_METADATA] < 4 * KIB)
        return (struct advice){"Applications wrote no data, so there is nothing to amplify."};
    struct advice advice = {{0}};
    FILE *out = fmemopen(advice.text, sizeof advice.text - 1, "w");
    if (out) {
        advise(out, counters, stats);
        fclose(out);
    }
    return advice;
}

void print_causes(const struct console *console, const struct kv_counters *counters)
{
    for (enum kv_counter cause = 0; cause < KV_CAUSE_COUNT; cause++) {
        const int cells =
            counters->of[cause] ? (int)lround(share_of(counters, cause) * BAR_CELLS) : 0;
        fprintf(console->out, "  %-21s%10s%8s%s", stats_cause_name(cause),
                size_format(counters->of[cause]).text,
                ratio_format(amplification_by(counters, cause)).text, cells > 0 ? "  " : "");
        console_bar(console, style_of_cause(cause), cells);
        fputc('\n', console->out);
    }
}
