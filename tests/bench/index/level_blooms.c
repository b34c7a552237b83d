/* A Bloom filter cannot take a key out or grow, so each merge builds its level's filter anew. */
#include "tests/bench/index/bloom.h"
#include "tests/bench/index/level_filter.h"

struct level_blooms {
    struct level_filter base;
    struct bloom blooms[LEVELS];
    double bits_a_key[LEVELS];
};

static void rebuild(struct level_filter *filter, const struct merge *merge)
{
    struct level_blooms *self = (struct level_blooms *)filter;
    struct bloom *bloom = &self->blooms[merge->level];
    filter->bytes -= bloom->bits / 8;
    bloom_reset(bloom, merge->end - merge->first, self->bits_a_key[merge->level]);
    filter->bytes += bloom->bits / 8;
    for (uint64_t key = merge->first; key < merge->end; key++)
        bloom_add(bloom, hash_block_key(key));
    filter->keys_written += merge->end - merge->first;
}

static unsigned look_up(struct level_filter *filter, uint64_t digest, unsigned last)
{
    const struct level_blooms *self = (struct level_blooms *)filter;
    unsigned levels = 0;
    uint64_t probes = 0;
    for (unsigned level = 0; level <= last; level++)
        levels |= (unsigned)bloom_may_hold(&self->blooms[level], digest, &probes) << level;
    filter->probes += probes;
    return levels;
}

static void destroy(struct level_filter *filter)
{
    for (unsigned level = 0; level < LEVELS; level++)
        free(((struct level_blooms *)filter)->blooms[level].words);
    free(filter);
}

struct level_filter *level_blooms_create(bool monkey)
{
    struct level_blooms *self = allocate(1, sizeof *self);
    self->base = (struct level_filter){.merge = rebuild, .look_up = look_up, .destroy = destroy};

    /* The sum of the levels' false-positive rates is least when each is in proportion to the
     * level's size. Dividing a rate by the size ratio costs @step bits a key. */
    const double step = monkey ? log(SIZE_RATIO) / (M_LN2 * M_LN2) : 0;
    double keys = 0;
    double level_sum = 0;
    for (unsigned level = 0; level < LEVELS; level++) {
        keys += pow(SIZE_RATIO, level);
        level_sum += level * pow(SIZE_RATIO, level);
    }
    for (unsigned level = 0; level < LEVELS; level++)
        self->bits_a_key[level] = BITS_A_KEY + step * (level_sum / keys - level);
    return &self->base;
}
