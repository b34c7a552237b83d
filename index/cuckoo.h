/* Kicking, for any cuckoo table: every entry has two buckets, and can move to its other one to
 * make room.
 *
 * The search is breadth-first and only reads. Entries move once a whole path to a free slot is
 * known, so a failure leaves no entry homeless, and the path is the shortest there is. */
#ifndef INDEX_CUCKOO_H
#define INDEX_CUCKOO_H

#include "base/bytes.h"

enum {
    CUCKOO_BUCKET_FULL = -1
};

struct cuckoo_place {
    uint32_t bucket;
    uint32_t slot;
};

/* Embed it in the state that the operations need. */
struct cuckoo_table {
    uint32_t bucket_slots;
};

/* Apart from the table, so that the compiler inlines a constant set. */
struct cuckoo_operations {
    /* A free slot of @bucket, or CUCKOO_BUCKET_FULL. */
    int (*free_slot)(struct cuckoo_table *table, uint32_t bucket);
    /* Where else the entry at @place may live. */
    uint32_t (*other_bucket)(struct cuckoo_table *table, struct cuckoo_place place);
    void (*copy)(struct cuckoo_table *table, struct cuckoo_place from, struct cuckoo_place to);
};

/* A full bucket that the search has reached, by kicking slot @slot of step @parent. */
struct cuckoo_step {
    uint32_t bucket;
    uint32_t parent;
    uint32_t slot;
};

enum {
    CUCKOO_HOME_STEPS = 2 /* the new entry's own buckets, which have no parent */
};

/* Moves each entry on the path that ends in @last one step on, the last into slot @free_slot.
 * Returns the place that this vacates. */
static inline __attribute__((always_inline)) struct cuckoo_place
cuckoo_shift_path(const struct cuckoo_operations *operations, struct cuckoo_table *table,
                  const struct cuckoo_step *steps, uint32_t last, uint32_t free_slot)
{
    struct cuckoo_place hole = {steps[last].bucket, free_slot};
    for (uint32_t at = last; at >= CUCKOO_HOME_STEPS; at = steps[at].parent) {
        const struct cuckoo_place from = {steps[steps[at].parent].bucket, steps[at].slot};
        operations->copy(table, from, hole);
        hole = from;
    }
    return hole;
}

/* Vacates a slot in @first or @second, which are both full, for the caller to overwrite. Tries at
 * most @max_kicks entries, and returns false with nothing changed if none leads to a free slot.
 * @steps is scratch space for CUCKOO_HOME_STEPS + @max_kicks. */
static inline __attribute__((always_inline)) bool
cuckoo_make_room(const struct cuckoo_operations *operations, struct cuckoo_table *table,
                 uint32_t first, uint32_t second, struct cuckoo_step *steps, uint32_t max_kicks,
                 struct cuckoo_place *vacated)
{
    steps[0].bucket = first;
    steps[1].bucket = second;
    /* A bucket may be reached twice, but not on the path found first: leaving out the loop would
     * give a shorter one. */
    for (uint32_t kick = 0; kick < max_kicks; kick++) {
        const uint32_t parent = kick / table->bucket_slots;
        const struct cuckoo_place from = {steps[parent].bucket, kick % table->bucket_slots};
        const uint32_t bucket = operations->other_bucket(table, from);
        steps[CUCKOO_HOME_STEPS + kick] = (struct cuckoo_step){bucket, parent, from.slot};

        const int slot = operations->free_slot(table, bucket);
        if (slot != CUCKOO_BUCKET_FULL) {
            *vacated = cuckoo_shift_path(operations, table, steps, CUCKOO_HOME_STEPS + kick,
                                         (uint32_t)slot);
            return true;
        }
    }
    return false;
}

#endif
