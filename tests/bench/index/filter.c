/* The cuckoo filter alone: how full it gets, how often it errs, and how fast it is. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "tests/bench/index/bench.h"

enum {
    PREFETCH_DISTANCE = 16,
};

/* Fills an index until the first of its 2^@depth parts overflows. */
static void print_accuracy(unsigned bits, unsigned depth, uint64_t lookups)
{
    struct index *index = new_index_ending_at(bits, depth, INDEX_MAX_BUCKET_BITS);
    struct index_stats full = stats_of(index);
    for (;;) {
        REQUIRE_OK(index_insert(index, digest_of(full.keys), 1));
        const struct index_stats now = stats_of(index);
        if (now.fingerprint_bits < bits || now.sub_filters > 1)
            break;
        full = now;
    }
    uint64_t values[INDEX_MAX_MATCHES];
    uint64_t matches = 0;
    for (uint64_t i = 0; i < lookups; i++)
        matches += index_find(index, digest_of(FIRST_ABSENT_KEY + i), values);
    printf("| %u | %" PRIu64 " | %.1f%% | %.2f | %.2e | %.2e |\n", bits, full.keys,
           100 * ratio(full.keys, full.slots), ratio(full.bytes, full.keys),
           ratio(matches, lookups), ldexp(1, 3 - (int)bits));
    index_destroy(index);
}

static void print_rate(uint64_t operations, uint64_t start_ns)
{
    printf(" %.1f |", 1000 * ratio(operations, cpu_ns() - start_ns));
}

static struct index *time_inserts(uint64_t keys, bool prefetch)
{
    struct index *index = new_index(GIB_STORE_VALUE_BITS, INDEX_MAX_BUCKET_BITS);
    const uint64_t start = cpu_ns();
    for (uint64_t key = 0; key < keys; key++) {
        if (prefetch)
            index_prefetch(index, digest_of(key + PREFETCH_DISTANCE));
        REQUIRE_OK(index_insert(index, digest_of(key), 1));
    }
    print_rate(keys, start);
    return index;
}

static void time_finds(const struct index *index, uint64_t first, uint64_t keys, uint64_t lookups)
{
    uint64_t values[INDEX_MAX_MATCHES];
    uint64_t found = 0;
    const uint64_t start = cpu_ns();
    for (uint64_t i = 0; i < lookups; i++)
        found += index_find(index, digest_of(first + scattered(i, keys)), values) > 0;
    print_rate(lookups, start);
    REQUIRE(first == FIRST_ABSENT_KEY || found == lookups);
}

/* Raises every value by one, @rounds times. Returns the new value. */
static uint64_t time_replaces(struct index *index, uint64_t keys, uint64_t value, uint64_t rounds,
                              bool prefetch)
{
    const uint64_t start = cpu_ns();
    for (uint64_t round = 0; round < rounds; round++, value++) {
        for (uint64_t key = 0; key < keys; key++) {
            if (prefetch)
                index_prefetch(index, digest_of(key + PREFETCH_DISTANCE));
            REQUIRE_OK(index_replace(index, digest_of(key), value, value + 1));
        }
    }
    print_rate(rounds * keys, start);
    return value;
}

static void time_save_and_load(struct index *index, uint64_t keys)
{
    uint8_t *piece = allocate(INDEX_MAX_PIECE_SIZE, 1);
    struct index *loaded = NULL;
    struct index_snapshot *snapshot = NULL;
    uint64_t load_ns = 0;
    const uint64_t start = cpu_ns();
    REQUIRE_OK(index_snapshot_take(index, &snapshot));
    for (size_t size; (size = index_snapshot_next(snapshot, piece)) > 0;) {
        const uint64_t load_start = cpu_ns();
        REQUIRE_OK(index_load_piece(&loaded, (struct slice){piece, size}, UINT64_MAX));
        load_ns += cpu_ns() - load_start;
    }
    index_snapshot_release(index, snapshot);
    print_rate(keys, start + load_ns);
    printf(" %.1f |", 1000 * ratio(keys, load_ns));
    REQUIRE_OK(index_load_end(loaded));
    index_destroy(loaded);
    free(piece);
}

static void print_speed(uint64_t parts, uint64_t operations)
{
    const uint64_t keys = parts * PART_SLOTS * 9 / 10;
    const uint64_t rounds = divide_up(operations, keys);
    printf("| %" PRIu64 " |", keys);

    index_destroy(time_inserts(keys, false));
    struct index *index = time_inserts(keys, true);
    time_finds(index, 0, keys, operations);
    time_finds(index, FIRST_ABSENT_KEY, keys, operations);
    uint64_t value = time_replaces(index, keys, 1, rounds, false);
    value = time_replaces(index, keys, value, rounds, true);
    time_save_and_load(index, keys);

    const uint64_t start = cpu_ns();
    for (uint64_t key = 0; key < keys; key++)
        REQUIRE_OK(index_remove(index, digest_of(key), value));
    print_rate(keys, start);
    putchar('\n');
    index_destroy(index);
}

void bench_filter(int scale)
{
    begin_table("A full filter",
                "Fingerprint bits, M | Keys | Load | Bytes a key | False positives | 2^(3-M)");
    for (unsigned bits = INDEX_FINGERPRINT_FLOOR; bits <= 20; bits += 2)
        print_accuracy(bits, bit_width(scaled(256, scale)) - 1, scaled(20000000, scale));

    begin_table("Millions of keys a second", "Keys | Insert | Insert, prefetched | Find, hit | "
                                             "Find, miss | Replace | Replace, prefetched | Save | "
                                             "Load | Remove");
    for (uint64_t parts = 4; parts <= 1024; parts *= 16)
        print_speed(scaled(parts, scale), scaled(8000000, scale));
}
