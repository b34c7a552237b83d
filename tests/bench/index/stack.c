#include "tests/bench/index/stack.h"

#include "tests/bench/index/level_filter.h"

enum {
    CHAIN_LINKS = 8,
    ELASTIC_UNITS = 7,
};

static inline uint64_t hash_with_seed(struct stack *stack, uint64_t seed)
{
    stack->hashes++;
    return hash_key((struct slice){stack->key, stack->key_size}, seed);
}

/* Makes key @number the present one. */
static inline void select_key(struct stack *stack, uint64_t number)
{
    store_u64(stack->key, number);
    if (stack->shares_digest)
        stack->digest = hash_with_seed(stack, 1);
}

static inline uint64_t digest_for(struct stack *stack, unsigned filter)
{
    return stack->shares_digest ? stack->digest : hash_with_seed(stack, 1 + filter);
}

/* Gives filter @filter the next @count keys, and returns the first of them. */
static uint64_t assign_keys(struct stack *stack, unsigned filter, uint64_t count)
{
    stack->keys += count;
    stack->ends[filter] = stack->keys;
    return stack->keys - count;
}

void stack_free(struct stack *stack)
{
    for (unsigned i = 0; i < STACK_MAX_FILTERS; i++) {
        index_destroy(stack->indexes[i]);
        free(stack->blooms[i].words);
    }
    heat_free(&stack->heat);
}

/* Each sub-filter is an index of its own, since a real chain takes only one digest. As there, the
 * newest and largest is asked first, and fingerprints are at the floor. */
static void fill_chain(struct stack *stack, int scale)
{
    for (unsigned link = 0; link < CHAIN_LINKS; link++) {
        const uint64_t parts = scaled(max_u64(64U >> link, 1), scale);
        stack->indexes[link] = new_index_ending_at(INDEX_FINGERPRINT_FLOOR, bit_width(parts) - 1,
                                                   INDEX_MAX_BUCKET_BITS);
        for (uint64_t key = assign_keys(stack, link, parts * PART_SLOTS * 9 / 10);
             key < stack->keys; key++) {
            select_key(stack, key);
            REQUIRE_OK(index_insert(stack->indexes[link], digest_for(stack, link), 1));
        }
    }
}

static unsigned look_up_chain(struct stack *stack, uint64_t number)
{
    uint64_t values[INDEX_MAX_MATCHES];
    size_t maybes = 0;
    select_key(stack, number);
    for (unsigned link = 0; link < CHAIN_LINKS; link++) {
        maybes += index_find(stack->indexes[link], digest_for(stack, link), values);
        if (number < stack->ends[link])
            break;
    }
    return (unsigned)maybes;
}

const struct stack_kind chain_stack = {"8 chained sub-filters", true, fill_chain, look_up_chain};

static void fill_heat(struct stack *stack, int scale)
{
    const uint64_t epoch_keys = scaled(125000, scale);
    heat_fit(&stack->heat, HEAT_EPOCHS * epoch_keys);
    for (unsigned age = HEAT_EPOCHS; age-- > 0;) {
        heat_next_epoch(&stack->heat);
        for (uint64_t key = assign_keys(stack, age, epoch_keys); key < stack->keys; key++) {
            select_key(stack, key);
            heat_note(&stack->heat, digest_for(stack, age));
        }
    }
}

/* A key's heat takes all eight answers. One digest gets them from one cache line. */
static unsigned look_up_heat(struct stack *stack, uint64_t number)
{
    unsigned history = 0;
    select_key(stack, number);
    if (stack->shares_digest)
        history = heat_history(&stack->heat, stack->digest);
    for (unsigned age = 0; !stack->shares_digest && age < HEAT_EPOCHS; age++)
        history |= heat_history(&stack->heat, digest_for(stack, age)) & 1U << age;
    return (unsigned)__builtin_popcount(history);
}

const struct stack_kind heat_stack = {"8 heat filters", false, fill_heat, look_up_heat};

static void fill_levels(struct stack *stack, int scale)
{
    uint64_t count = scaled(100, scale);
    for (unsigned level = 0; level < LEVELS; level++, count *= SIZE_RATIO) {
        bloom_reset(&stack->blooms[level], count, BITS_A_KEY);
        for (uint64_t key = assign_keys(stack, level, count); key < stack->keys; key++) {
            select_key(stack, key);
            bloom_add(&stack->blooms[level], digest_for(stack, level));
        }
    }
}

static unsigned look_up_levels(struct stack *stack, uint64_t number)
{
    uint64_t probes = 0;
    unsigned maybes = 0;
    select_key(stack, number);
    for (unsigned level = 0; level < LEVELS; level++) {
        maybes += bloom_may_hold(&stack->blooms[level], digest_for(stack, level), &probes);
        if (number < stack->ends[level])
            break;
    }
    return maybes;
}

const struct stack_kind level_stack = {"5 Bloom levels", true, fill_levels, look_up_levels};

/* Every unit holds every key, so with one digest each needs a different probe derived from it. */
static inline uint64_t digest_for_unit(struct stack *stack, unsigned unit)
{
    return derived_digest(digest_for(stack, unit), stack->shares_digest ? unit : 0);
}

static void fill_elastic(struct stack *stack, int scale)
{
    stack->keys = scaled(1000000, scale);
    for (unsigned unit = 0; unit < ELASTIC_UNITS; unit++)
        bloom_reset(&stack->blooms[unit], stack->keys, (double)BITS_A_KEY / ELASTIC_UNITS);
    for (uint64_t key = 0; key < stack->keys; key++) {
        select_key(stack, key);
        for (unsigned unit = 0; unit < ELASTIC_UNITS; unit++)
            bloom_add(&stack->blooms[unit], digest_for_unit(stack, unit));
    }
}

static unsigned look_up_elastic(struct stack *stack, uint64_t number)
{
    uint64_t probes = 0;
    select_key(stack, number);
    for (unsigned unit = 0; unit < ELASTIC_UNITS; unit++) {
        if (!bloom_may_hold(&stack->blooms[unit], digest_for_unit(stack, unit), &probes))
            return 0;
    }
    return 1;
}

const struct stack_kind elastic_stack = {"7 one-probe units", true, fill_elastic, look_up_elastic};
