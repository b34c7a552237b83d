/* Growth by splitting against growth by chaining, over ten doublings. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "tests/bench/index/bench.h"

enum {
    DOUBLINGS = 10,
    FAIR_BITS = INDEX_FINGERPRINT_FLOOR + DOUBLINGS,
    GROUP_INSERTS = 64,
};

struct method {
    const char *name;
    unsigned fingerprint_bits; /* at the start */
    /* The index chains only at the floor. To chain with longer fingerprints, each doubling gets an
     * index of its own. */
    bool index_a_doubling;
};

static const struct method methods[] = {
    {"Splitting, 22 bits", FAIR_BITS, false},
    {"Chaining, 22 bits", FAIR_BITS, true},
    {"Chaining, 12 bits", INDEX_FINGERPRINT_FLOOR, false},
    {"Both, 19 bits", 19, false},
};

struct grower {
    const struct method *method;
    unsigned bucket_bits;
    struct index *indexes[DOUBLINGS + 1];
    unsigned count;
};

struct outcome {
    double false_positives[DOUBLINGS + 1];
    double miss_ns[DOUBLINGS + 1];
    uint32_t sub_filters;
    double least_bytes; /* a key, during the last doubling */
    double most_bytes;
};

/* The keys after @doublings: 90% of the slots. */
static uint64_t keys_after(const struct grower *grower, unsigned doublings)
{
    return ((uint64_t)INDEX_BUCKET_SLOTS << grower->bucket_bits) * 9 / 10 << doublings;
}

static void insert(struct grower *grower, uint64_t key)
{
    const struct method *method = grower->method;
    if (key == 0 || (method->index_a_doubling && key == keys_after(grower, grower->count - 1))) {
        const unsigned depth = key == 0 ? 0 : grower->count - 1;
        grower->indexes[grower->count++] =
            new_index_ending_at(method->fingerprint_bits, depth, grower->bucket_bits);
    }
    REQUIRE_OK(index_insert(grower->indexes[grower->count - 1], digest_of(key), 1));
}

static void clear(struct grower *grower)
{
    while (grower->count > 0)
        index_destroy(grower->indexes[--grower->count]);
}

static void note_memory(const struct grower *grower, uint64_t keys, struct outcome *outcome)
{
    uint64_t bytes = 0;
    outcome->sub_filters = 0;
    for (unsigned i = 0; i < grower->count; i++) {
        const struct index_stats stats = stats_of(grower->indexes[i]);
        bytes += stats.bytes;
        outcome->sub_filters += stats.sub_filters;
    }
    const double each = ratio(bytes, keys);
    if (outcome->least_bytes == 0 || each < outcome->least_bytes)
        outcome->least_bytes = each;
    if (each > outcome->most_bytes)
        outcome->most_bytes = each;
}

static void measure_lookups(struct grower *grower, uint64_t lookups, struct outcome *outcome)
{
    for (uint64_t key = 0, step = 0; step <= DOUBLINGS; step++) {
        while (key < keys_after(grower, (unsigned)step)) {
            insert(grower, key++);
            if (step == DOUBLINGS && key % 64 == 0)
                note_memory(grower, key, outcome);
        }
        uint64_t values[INDEX_MAX_MATCHES];
        uint64_t matches = 0;
        const uint64_t start = cpu_ns();
        for (uint64_t i = 0; i < lookups; i++) {
            for (unsigned link = 0; link < grower->count; link++)
                matches +=
                    index_find(grower->indexes[link], digest_of(FIRST_ABSENT_KEY + i), values);
        }
        outcome->miss_ns[step] = ratio(cpu_ns() - start, lookups);
        outcome->false_positives[step] = ratio(matches, lookups);
    }
    clear(grower);
}

/* The clock costs more than an insert, so it times groups of them. Each run does the same work in
 * the same group, so a group's least time over the runs leaves out interrupts. */
static double slowest_group_us(struct grower *grower)
{
    const uint64_t groups = keys_after(grower, DOUBLINGS) / GROUP_INSERTS;
    uint64_t *first_ns = allocate((size_t)groups, sizeof *first_ns);
    uint64_t slowest = 0;
    for (int run = 0; run < 2; run++) {
        uint64_t before = cpu_ns();
        for (uint64_t group = 0; group < groups; group++) {
            for (uint64_t i = 0; i < GROUP_INSERTS; i++)
                insert(grower, group * GROUP_INSERTS + i);
            const uint64_t after = cpu_ns();
            if (run == 0)
                first_ns[group] = after - before;
            else
                slowest = max_u64(slowest, min_u64(first_ns[group], after - before));
            before = after;
        }
        clear(grower);
    }
    free(first_ns);
    return ratio(slowest, NS_PER_US);
}

void bench_growth(int scale)
{
    struct grower grower = {
        .bucket_bits =
            scale >= 0 ? INDEX_MAX_BUCKET_BITS : (unsigned)(INDEX_MAX_BUCKET_BITS + scale),
    };
    struct outcome outcomes[ARRAY_SIZE(methods)] = {0};
    char columns[256] = "Doublings | Keys";

    begin_table(
        "Growing 1,024-fold",
        "Method | Sub-filters | Bytes a key, least | Bytes a key, most | Slowest 64 inserts, µs");
    for (size_t i = 0; i < ARRAY_SIZE(methods); i++) {
        grower.method = &methods[i];
        measure_lookups(&grower, scaled(1000000, scale), &outcomes[i]);
        printf("| %s | %" PRIu32 " | %.1f | %.1f | %.0f |\n", methods[i].name,
               outcomes[i].sub_filters, outcomes[i].least_bytes, outcomes[i].most_bytes,
               slowest_group_us(&grower));
        const size_t used = strlen(columns);
        snprintf(columns + used, sizeof columns - used, " | %s", methods[i].name);
    }

    begin_table("A miss while growing: false positives in a million, and time", columns);
    for (unsigned step = 0; step <= DOUBLINGS; step++) {
        printf("| %u | %" PRIu64 " |", step, keys_after(&grower, step));
        for (size_t i = 0; i < ARRAY_SIZE(methods); i++)
            printf(" %.0f, %.0f ns |", 1e6 * outcomes[i].false_positives[step],
                   outcomes[i].miss_ns[step]);
        putchar('\n');
    }
}
