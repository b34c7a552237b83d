/* The filters of a levelled LSM tree, kept up to date while the tree fills, and then asked. */
#include <inttypes.h>

#include "tests/bench/index/level_filter.h"

/* Keys arrive in the order of their numbers, so each level is a range of them. */
struct tree {
    uint64_t flush_keys;
    uint64_t keys;
    uint64_t sizes[LEVELS];
};

static uint64_t capacity(const struct tree *tree, unsigned level)
{
    uint64_t keys = tree->flush_keys;
    for (unsigned i = 0; i <= level; i++)
        keys *= SIZE_RATIO;
    return keys;
}

static uint64_t total_capacity(const struct tree *tree)
{
    uint64_t keys = 0;
    for (unsigned level = 0; level < LEVELS; level++)
        keys += capacity(tree, level);
    return keys;
}

static uint64_t first_key(const struct tree *tree, unsigned level)
{
    uint64_t first = 0;
    for (unsigned older = level + 1; older < LEVELS; older++)
        first += tree->sizes[older];
    return first;
}

static void receive(struct tree *tree, struct level_filter *filter, unsigned level, uint64_t keys)
{
    const uint64_t first = first_key(tree, level);
    const uint64_t first_moved = first + tree->sizes[level];
    tree->sizes[level] += keys;
    filter->merge(filter, &(struct merge){level, first, first_moved, first_moved + keys});
}

/* Each full level in the way is first merged whole into the next. */
static void flush(struct tree *tree, struct level_filter *filter)
{
    unsigned level = 0;
    while (level < LEVELS - 1 && tree->sizes[level] == capacity(tree, level))
        level++;
    for (; level > 0; level--) {
        receive(tree, filter, level, tree->sizes[level - 1]);
        tree->sizes[level - 1] = 0;
    }
    receive(tree, filter, 0, tree->flush_keys);
    tree->keys += tree->flush_keys;
}

static void print_misses(struct level_filter *filter, uint64_t lookups)
{
    uint64_t false_positives = 0;
    const uint64_t start = cpu_ns();
    for (uint64_t i = 0; i < lookups; i++) {
        unsigned levels = filter->look_up(filter, hash_block_key(FIRST_ABSENT_KEY + i), LEVELS - 1);
        for (; levels != 0; levels &= levels - 1)
            false_positives++;
    }
    printf(" %.1f | %.4f%% | %.0f |", ratio(filter->probes, lookups),
           100 * ratio(false_positives, lookups), ratio(cpu_ns() - start, lookups));
}

static void print_hits(const struct tree *tree, struct level_filter *filter, uint64_t lookups)
{
    uint64_t firsts[LEVELS];
    for (unsigned level = 0; level < LEVELS; level++)
        firsts[level] = first_key(tree, level);
    const uint64_t start = cpu_ns();
    for (uint64_t i = 0; i < lookups; i++) {
        const uint64_t key = scattered(i, tree->keys);
        unsigned level = LEVELS - 1;
        while (level > 0 && key >= firsts[level - 1])
            level--;
        REQUIRE(filter->look_up(filter, hash_block_key(key), level) >> level == 1);
    }
    printf(" %.0f |", ratio(cpu_ns() - start, lookups));
}

static void print_row(const char *name, struct tree tree, uint64_t lookups,
                      struct level_filter *filter)
{
    const uint64_t start = cpu_ns();
    for (const uint64_t keys = total_capacity(&tree); tree.keys < keys;)
        flush(&tree, filter);
    const uint64_t upkeep_ns = cpu_ns() - start;

    printf("| %s | %.1f |", name, ratio(8 * filter->bytes, tree.keys));
    print_misses(filter, lookups);
    print_hits(&tree, filter, lookups);
    printf(" %.1f | %.0f |\n", ratio(filter->keys_written, tree.keys), ratio(upkeep_ns, tree.keys));
    filter->destroy(filter);
}

void bench_levels(int scale)
{
    const struct tree tree = {.flush_keys = scaled(34, scale)};
    const uint64_t keys = total_capacity(&tree);
    const uint64_t lookups = scaled(3000000, scale);
    char title[64];
    snprintf(title, sizeof title, "Five full levels, %" PRIu64 " keys", keys);
    begin_table(title, "Filter | Bits a key | Probes a miss | False positives a miss | Miss, ns | "
                       "Hit, ns | Writes a key | Upkeep, ns a key");
    print_row("Bloom, each level alike", tree, lookups, level_blooms_create(false));
    print_row("Bloom, Monkey", tree, lookups, level_blooms_create(true));
    print_row("Unified, 10-bit slots", tree, lookups, level_cuckoo_create(keys, BITS_A_KEY, false));
    print_row("The same, short level codes", tree, lookups,
              level_cuckoo_create(keys, BITS_A_KEY, true));
    print_row("Unified, 16-bit slots, short codes", tree, lookups,
              level_cuckoo_create(keys, 16, true));
    print_row("The emberfs index", tree, lookups, level_index_create());
}
