/* Stacks of filters that one lookup asks in turn, with one digest for all or one for each. */
#ifndef TESTS_BENCH_INDEX_STACK_H
#define TESTS_BENCH_INDEX_STACK_H

#include "gc/heat.h"
#include "tests/bench/index/bloom.h"

enum {
    STACK_MAX_FILTERS = 8,
    STACK_MAX_KEY_SIZE = 1024,
};

struct stack;

struct stack_kind {
    const char *name;
    bool guards_reads; /* each "maybe" costs a device read */
    /* Sets the count of keys, and stores them. */
    void (*fill)(struct stack *stack, int scale);
    /* How many filters say "maybe" up to the one that holds key @number, or in all if none does. */
    unsigned (*look_up)(struct stack *stack, uint64_t number);
};

/* Starts as all zeros, but for the first two fields. */
struct stack {
    bool shares_digest;
    size_t key_size;

    uint64_t keys;
    uint64_t hashes; /* computed so far */
    uint8_t key[STACK_MAX_KEY_SIZE];
    uint64_t digest;

    uint64_t ends[STACK_MAX_FILTERS]; /* one past the last key of each filter */
    struct index *indexes[STACK_MAX_FILTERS];
    struct bloom blooms[STACK_MAX_FILTERS];
    struct heat heat;
};

extern const struct stack_kind chain_stack;
extern const struct stack_kind heat_stack;
extern const struct stack_kind level_stack;
extern const struct stack_kind elastic_stack;

void stack_free(struct stack *stack);

#endif
