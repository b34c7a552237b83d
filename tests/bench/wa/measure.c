/* Prints write amplification against fill for each workload and policy, with the model's figures,
 * as tab-separated lines of workload, series, fill and value. chart.awk draws them. */
#include "gc/model.h"
#include "tests/bench/wa/simulator.h"
#include "tests/bench/wa/store_target.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    SIMULATED_SEGMENTS = 2048,
    SIMULATED_RESERVE = 28, /* about what the real store keeps free or uses for itself */
};

struct settings {
    bool simulate;
    uint64_t size;
    unsigned warm_up;
    enum shape shape;
};

static _Noreturn void usage(void)
{
    fputs("usage: measure [-s] [-m MIB] [-w PASSES] [-k blocks|mixed|small] FILL_PERCENT...\n"
          "  -s  use the simulator instead of the real store\n"
          "  -m  the size of the store, which is kept in RAM: 256 to 16384 (default 1024)\n"
          "  -w  passes before the measured one (default 3)\n"
          "  -k  the kind of values (default blocks)\n",
          stderr);
    exit(2);
}

static unsigned parse_number(const char *text, unsigned low, unsigned high)
{
    char *end;
    const unsigned long value = strtoul(text, &end, 10);
    if (end == text || *end || value < low || value > high) {
        fprintf(stderr, "measure: '%s' is not a number from %u to %u\n", text, low, high);
        exit(2);
    }
    return (unsigned)value;
}

static enum shape parse_shape(const char *text)
{
    for (enum shape shape = 0; shape < SHAPE_COUNT; shape++) {
        if (strcmp(text, shape_names[shape]) == 0)
            return shape;
    }
    usage();
}

static struct settings parse_options(int argc, char **argv)
{
    struct settings settings = {.size = GIB, .warm_up = 3};
    for (int option; (option = getopt(argc, argv, "sm:w:k:")) != -1;) {
        if (option == 's')
            settings.simulate = true;
        else if (option == 'm')
            settings.size = parse_number(optarg, 256, 16384) * MIB;
        else if (option == 'w')
            settings.warm_up = parse_number(optarg, 0, 1000);
        else if (option == 'k')
            settings.shape = parse_shape(optarg);
        else
            usage();
    }
    if (optind == argc)
        usage();
    return settings;
}

static int create_target(const struct settings *settings, enum gc_kind gc,
                         struct workload_target **out)
{
    const struct simulator_options options = {.gc = gc,
                                              .max_heads = GC_MAX_HEADS,
                                              .segment_size =
                                                  (uint32_t)(settings->size / SIMULATED_SEGMENTS),
                                              .segment_count = SIMULATED_SEGMENTS,
                                              .reserve = SIMULATED_RESERVE};
    return settings->simulate ? simulator_create(&options, out)
                              : store_target_create(gc, settings->size, out);
}

static int measure(const struct settings *settings, enum skew skew, enum gc_kind gc, unsigned fill,
                   double *amplification)
{
    struct workload_target *target;
    int result = create_target(settings, gc, &target);
    if (result < 0)
        return result;
    const struct workload_options options = {skew, settings->shape, settings->size * fill / 100, 1};
    struct workload *workload;
    result = workload_start(&options, target, &workload);
    if (result == 0) {
        result = workload_run(workload, settings->warm_up + 1, amplification);
        workload_destroy(workload);
    }
    target->destroy(target);
    return result;
}

static void print_row(enum skew skew, const char *series, unsigned fill, double value)
{
    printf("%s\t%s\t%u\t%.3f\n", skew_names[skew], series, fill, value);
    fflush(stdout);
}

static void print_model(enum skew skew, unsigned fill)
{
    const double live = fill;
    const double spare = 100 - live;
    print_row(skew, "model-worst", fill, gc_model_worst(live, spare));
    print_row(skew, "model-uniform", fill, gc_model_uniform(live, spare));
    if (skew == SKEW_HOTCOLD)
        print_row(skew, "model-separated", fill, gc_model_separated(live / HOTCOLD_RATIO, spare));
}

static void print_fill(const struct settings *settings, unsigned fill)
{
    for (enum skew skew = 0; skew < SKEW_COUNT; skew++) {
        print_model(skew, fill);
        for (enum gc_kind gc = GC_HOTCOLD; gc < GC_KIND_COUNT; gc++) {
            double amplification = 0;
            const int result = measure(settings, skew, gc, fill, &amplification);
            if (result < 0) {
                fprintf(stderr, "measure: %s with gc=%s at %u%% full: %s\n", skew_names[skew],
                        gc_kind_name(gc), fill, strerror(-result));
                exit(1);
            }
            print_row(skew, gc_kind_name(gc), fill, amplification);
        }
    }
}

int main(int argc, char **argv)
{
    const struct settings settings = parse_options(argc, argv);
    for (int i = optind; i < argc; i++)
        print_fill(&settings, parse_number(argv[i], 1, 99));
    return 0;
}
