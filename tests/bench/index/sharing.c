/* Hash sharing: one digest for a whole lookup, against one for each filter that it asks. */
#include "tests/bench/index/stack.h"

enum {
    KINDS = 4,
    KEY_SIZES = 4,
    MIXES = 3,
    ALL_MISS = MIXES - 1,
    REPEATS = 3,
};

static const struct stack_kind *const kinds[KINDS] = {&chain_stack, &heat_stack, &level_stack,
                                                      &elastic_stack};
static const size_t key_sizes[KEY_SIZES] = {8, 64, 256, STACK_MAX_KEY_SIZE};
static const uint64_t miss_percents[MIXES] = {0, 50, 100};
static const double device_ns[] = {250, 10000, 113000};

/* Each is for one lookup. */
struct cost {
    double ns;
    double maybes;
    double hashes;
};

struct comparison {
    struct cost shared[MIXES];
    struct cost separate[MIXES];
};

static struct cost time_lookups(const struct stack_kind *kind, struct stack *stack,
                                uint64_t miss_percent, uint64_t lookups)
{
    uint64_t least_ns = UINT64_MAX;
    uint64_t maybes = 0;
    stack->hashes = 0;
    for (uint64_t repeat = 0; repeat < REPEATS; repeat++) {
        const uint64_t start = cpu_ns();
        for (uint64_t i = repeat * lookups; i < (repeat + 1) * lookups; i++) {
            const bool miss = hash_mix(i) % 100 < miss_percent;
            const unsigned answer =
                kind->look_up(stack, miss ? FIRST_ABSENT_KEY + i : scattered(i, stack->keys));
            REQUIRE(miss || answer > 0);
            maybes += answer;
        }
        least_ns = min_u64(least_ns, cpu_ns() - start);
    }
    return (struct cost){ratio(least_ns, lookups), ratio(maybes, REPEATS * lookups),
                         ratio(stack->hashes, REPEATS * lookups)};
}

static void measure(const struct stack_kind *kind, size_t key_size, bool shares_digest, int scale,
                    struct cost costs[MIXES])
{
    struct stack stack = {.shares_digest = shares_digest, .key_size = key_size};
    memset(stack.key, 'k', key_size);
    kind->fill(&stack, scale);
    for (size_t mix = 0; mix < MIXES; mix++)
        costs[mix] = time_lookups(kind, &stack, miss_percents[mix], scaled(250000, scale));
    stack_free(&stack);
}

static void print_errors(const struct stack_kind *kind, const struct comparison *by_size)
{
    double shared = 0;
    double separate = 0;
    for (size_t size = 0; size < KEY_SIZES; size++) {
        shared += by_size[size].shared[ALL_MISS].maybes / KEY_SIZES;
        separate += by_size[size].separate[ALL_MISS].maybes / KEY_SIZES;
    }
    printf("| %s | %.2f%% | %.2f%% | %.1f | %.1f |\n", kind->name, 100 * shared, 100 * separate,
           by_size->separate[0].hashes, by_size->separate[ALL_MISS].hashes);
}

/* Both sides are charged the same reads, so that chance in their false positives plays no part. */
static void print_gains(const struct stack_kind *kind, size_t key_size,
                        const struct comparison *comparison)
{
    printf("| %s | %zu |", kind->name, key_size);
    for (size_t device = 0; device < ARRAY_SIZE(device_ns); device++) {
        for (size_t mix = 0; mix < MIXES; mix++) {
            const struct cost *shared = &comparison->shared[mix];
            const struct cost *separate = &comparison->separate[mix];
            const double wait_ns = (shared->maybes + separate->maybes) / 2 * device_ns[device];
            printf(" %.1f%s", 100 * (1 - (shared->ns + wait_ns) / (separate->ns + wait_ns)),
                   mix == ALL_MISS ? " |" : " /");
        }
    }
    putchar('\n');
}

void bench_sharing(int scale)
{
    struct comparison results[KINDS][KEY_SIZES];
    begin_table("Nanoseconds a lookup: one digest / one for each filter",
                "Filters | Key, B | No misses | 50% misses | All misses");
    for (size_t kind = 0; kind < KINDS; kind++) {
        for (size_t size = 0; size < KEY_SIZES; size++) {
            struct comparison *result = &results[kind][size];
            measure(kinds[kind], key_sizes[size], true, scale, result->shared);
            measure(kinds[kind], key_sizes[size], false, scale, result->separate);
            printf("| %s | %zu |", kinds[kind]->name, key_sizes[size]);
            for (size_t mix = 0; mix < MIXES; mix++)
                printf(" %.0f / %.0f |", result->shared[mix].ns, result->separate[mix].ns);
            putchar('\n');
        }
    }

    begin_table("False positives a miss, and digests without sharing",
                "Filters | One digest | One for each | Digests a hit | Digests a miss");
    for (size_t kind = 0; kind < KINDS; kind++)
        print_errors(kinds[kind], results[kind]);

    begin_table("Percent of a lookup's time saved at 0 / 50 / 100% misses, with calculated reads",
                "Filters | Key, B | 0.25 µs a read | 10 µs a read | 113 µs a read");
    for (size_t kind = 0; kind < KINDS; kind++) {
        if (!kinds[kind]->guards_reads)
            continue;
        print_gains(kinds[kind], key_sizes[0], &results[kind][0]);
        print_gains(kinds[kind], key_sizes[KEY_SIZES - 1], &results[kind][KEY_SIZES - 1]);
    }
}
