/* Which of the last eight epochs wrote a key: eight Bloom filters that share one byte array.
 *
 * Each byte holds one bit of every filter, so one set of probes asks them all, and a key's probes
 * fall in one cache line. No operation visits more than a line of a table: an epoch ends without
 * clearing anything, and the array grows without copying. */
#ifndef GC_HEAT_H
#define GC_HEAT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    HEAT_EPOCHS = 8,
};

struct heat_line;

struct heat_table {
    struct heat_line *lines; /* NULL if there is no table */
    size_t line_count;
};

/* All zeros is valid: it has no room, and so remembers nothing. */
struct heat {
    struct heat_table current;
    struct heat_table retired; /* from before the last resize; read until it has nothing to say */
    uint32_t epoch;
    uint32_t retired_in; /* an epoch */
    uint64_t noted;      /* distinct keys in this epoch */
};

void heat_free(struct heat *heat);

/* Makes room for a store of @keys keys. Short of memory, it keeps what it has. */
void heat_fit(struct heat *heat, uint64_t keys);
size_t heat_bytes(const struct heat *heat);

/* Starts loading what the next two read into the CPU's cache. */
void heat_prefetch(const struct heat *heat, uint64_t digest);
/* Bit n is set if @digest was noted n epochs ago, and now and then if it was not. */
uint8_t heat_history(const struct heat *heat, uint64_t digest);
/* Notes @digest in this epoch, and returns its history from before the call. */
uint8_t heat_note(struct heat *heat, uint64_t digest);

/* Whether this epoch's filter holds as many keys as it can tell apart. */
bool heat_epoch_is_full(const struct heat *heat);
/* Starts a new epoch and forgets the oldest. */
void heat_next_epoch(struct heat *heat);

#endif
