#include "gc/heat.h"

#include "base/hash.h"

#include <sys/mman.h>

enum {
    LINE_SIZE = 64,
    LINE_CELLS = LINE_SIZE - sizeof(uint32_t),
    PROBES = 5,
    PROBE_BITS = 12, /* of the hash, scaled down to a cell */
    KEYS_PER_NEW_LINE = 32,
    KEYS_PER_FULL_LINE = 48,
    NOTES_PER_LINE = 7, /* in one epoch */
    MIN_LINES = 64,
};

/* Bit n of a cell belongs to the filter of epoch @epoch - n. A line catches up with the present
 * when it is next written to, by shifting its cells. */
struct heat_line {
    uint8_t cells[LINE_CELLS];
    uint32_t epoch;
};

_Static_assert(sizeof(struct heat_line) == LINE_SIZE, "a line is one cache line");

/* The kernel zeroes mapped pages as they are first touched, which spreads that work out. */
static struct heat_table map_table(size_t line_count)
{
    struct heat_line *lines = mmap(NULL, line_count * LINE_SIZE, PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return lines == MAP_FAILED ? (struct heat_table){0} : (struct heat_table){lines, line_count};
}

static void unmap_table(struct heat_table *table)
{
    if (table->lines)
        munmap(table->lines, table->line_count * LINE_SIZE);
    *table = (struct heat_table){0};
}

void heat_free(struct heat *heat)
{
    unmap_table(&heat->current);
    unmap_table(&heat->retired);
}

void heat_fit(struct heat *heat, uint64_t keys)
{
    const size_t have = heat->current.line_count;
    const size_t want = (size_t)clamp_u64(keys / KEYS_PER_NEW_LINE, MIN_LINES,
                                          min_u64(UINT32_MAX, SIZE_MAX / LINE_SIZE));
    const bool too_small = want > have && keys >= have * KEYS_PER_FULL_LINE;
    const bool too_large = want < have / 4;
    if (!too_small && !too_large)
        return;

    const struct heat_table table = map_table(want);
    if (!table.lines)
        return;
    unmap_table(&heat->retired);
    heat->retired = heat->current;
    heat->retired_in = heat->epoch;
    heat->current = table;
    heat->noted = 0;
}

size_t heat_bytes(const struct heat *heat)
{
    return (heat->current.line_count + heat->retired.line_count) * LINE_SIZE;
}

static struct heat_line *line_of(const struct heat_table *table, uint64_t digest)
{
    return &table->lines[(digest >> 32) * table->line_count >> 32];
}

void heat_prefetch(const struct heat *heat, uint64_t digest)
{
    if (heat->current.lines)
        __builtin_prefetch(line_of(&heat->current, digest));
    if (heat->retired.lines)
        __builtin_prefetch(line_of(&heat->retired, digest));
}

/* @probes is the digest mixed once more, so that cells do not depend on the choice of line. */
static unsigned cell_of(uint64_t probes, unsigned probe)
{
    const unsigned bits = (unsigned)(probes >> probe * PROBE_BITS) & ((1U << PROBE_BITS) - 1);
    return bits * LINE_CELLS >> PROBE_BITS;
}

static uint8_t aged(uint8_t history, uint32_t epochs)
{
    return epochs < HEAT_EPOCHS ? (uint8_t)(history << epochs) : 0;
}

static uint8_t look_up(const struct heat_table *table, uint32_t epoch, uint64_t digest)
{
    if (!table->lines)
        return 0;
    const struct heat_line *line = line_of(table, digest);
    const uint64_t probes = hash_mix(digest);
    uint8_t history = UINT8_MAX;
    for (unsigned probe = 0; probe < PROBES; probe++)
        history &= line->cells[cell_of(probes, probe)];
    return aged(history, epoch - line->epoch);
}

uint8_t heat_history(const struct heat *heat, uint64_t digest)
{
    return look_up(&heat->current, heat->epoch, digest) |
           look_up(&heat->retired, heat->epoch, digest);
}

static void catch_up(struct heat_line *line, uint32_t epoch)
{
    const uint32_t behind = epoch - line->epoch;
    if (behind == 0)
        return;
    for (unsigned cell = 0; cell < LINE_CELLS; cell++)
        line->cells[cell] = aged(line->cells[cell], behind);
    line->epoch = epoch;
}

uint8_t heat_note(struct heat *heat, uint64_t digest)
{
    const uint8_t history = heat_history(heat, digest);
    if (!heat->current.lines)
        return history;

    struct heat_line *line = line_of(&heat->current, digest);
    const uint64_t probes = hash_mix(digest);
    catch_up(line, heat->epoch);
    for (unsigned probe = 0; probe < PROBES; probe++)
        line->cells[cell_of(probes, probe)] |= 1;
    heat->noted += !(history & 1);
    return history;
}

bool heat_epoch_is_full(const struct heat *heat)
{
    return heat->noted > heat->current.line_count * NOTES_PER_LINE;
}

void heat_next_epoch(struct heat *heat)
{
    heat->epoch++;
    heat->noted = 0;
    if (heat->epoch - heat->retired_in >= HEAT_EPOCHS)
        unmap_table(&heat->retired);
}
