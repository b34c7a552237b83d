/* The evidence for the index: see docs/index.md. */
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "tests/bench/index/bench.h"

uint64_t cpu_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    REQUIRE_THAT(memory, "out of memory: choose a smaller scale");
    return memory;
}

struct index *new_index(unsigned value_bits, unsigned bucket_bits)
{
    struct index *index = NULL;
    REQUIRE_OK(index_create(&(struct index_config){value_bits, bucket_bits}, &index));
    return index;
}

struct index *new_index_ending_at(unsigned fingerprint_bits, unsigned depth, unsigned bucket_bits)
{
    return new_index(64 - fingerprint_bits - depth, bucket_bits);
}

struct index_stats stats_of(const struct index *index)
{
    struct index_stats stats;
    index_get_stats(index, &stats);
    return stats;
}

void begin_table(const char *title, const char *columns)
{
    printf("\n### %s\n\n| %s |\n|---|", title, columns);
    for (const char *bar = columns; (bar = strchr(bar, '|')); bar++)
        fputs("---:|", stdout);
    putchar('\n');
}

static const struct {
    const char *name;
    void (*run)(int scale);
} parts[] = {
    {"filter", bench_filter},
    {"growth", bench_growth},
    {"levels", bench_levels},
    {"sharing", bench_sharing},
};

int main(int argc, char **argv)
{
    char *end = NULL;
    const double factor = argc > 1 ? strtod(argv[1], &end) : 1;
    const bool valid = argc <= 3 && (!end || *end == '\0') && factor >= 0.01 && factor <= 16;
    bool ran = false;
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (size_t i = 0; valid && i < ARRAY_SIZE(parts); i++) {
        if (argc == 3 && strcmp(argv[2], parts[i].name) != 0)
            continue;
        parts[i].run((int)lround(log2(factor)));
        ran = true;
    }
    if (!ran)
        fprintf(stderr,
                "usage: %s [SCALE [filter|growth|levels|sharing]], with SCALE from 0.01 to 16\n",
                argv[0]);
    return ran ? EXIT_SUCCESS : EXIT_FAILURE;
}
