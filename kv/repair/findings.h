/* What can still be learned from a store whose checkpoint or journal is broken. salvage.c decides
 * what to make of it. */
#ifndef KV_REPAIR_FINDINGS_H
#define KV_REPAIR_FINDINGS_H

#include "base/list.h"
#include "kv/recovery/state.h"
#include "kv/repair/steady_reader.h"
#include "kv/salvage.h"

/* One commit's list of changes, from its own record or from its mirror in the next. */
struct found_list {
    uint64_t sequence;
    uint64_t flushed;
    uint64_t next_missing; /* the first later commit whose list is lost */
    uint32_t epoch;
    uint32_t segment; /* where it was found */
    uint8_t *bytes;
    size_t size;
};

struct found_change {
    uint64_t digest;
    uint64_t new_address; /* ADDRESS_NONE if it is a removal, or if its segment was reused since */
    uint64_t old_address;
    uint64_t sequence;
    uint32_t segment; /* of its list */
    bool removes;
};

/* An intact record that was, or may have been, committed. */
struct found_record {
    uint64_t digest;
    uint64_t key_checksum; /* tells keys with one digest apart */
    uint64_t sequence;     /* of its commit, or the least that it can be */
    uint64_t latest;       /* the most that it can be */
    uint64_t address;
};

struct found_segment {
    uint64_t generation; /* its latest; 0 if nothing names it */
    uint64_t sequence;   /* the last commit known to have written to it */
    uint32_t fill;       /* the end of its last intact record */
    uint8_t head;        /* JOURNAL_HEAD if nothing names it */
    bool is_needed;      /* by a second salvage, if this one is cut short */
};

/* What lasts through all passes over the device. */
struct salvage_search {
    struct steady_reader reader;
    struct kv_salvage_progress *progress; /* may be NULL */
    uint64_t steps_shown;
};

struct findings {
    struct store_state *old; /* holds as much of the checkpoint as would load */
    bool has_table;          /* of segments, and the journal's position */
    bool has_index;

    struct found_segment *segments;
    LIST_OF(struct found_list) lists;     /* in order of sequence, without discarded tails */
    LIST_OF(struct found_change) changes; /* in order of digest */
    LIST_OF(struct found_record) records;

    uint64_t confirmed;     /* commits up to this one were durable */
    uint64_t last_sequence; /* of the store's last commit */
    uint64_t last_missing;  /* the last commit that the index lacks and whose list is lost, or 0 */
    uint64_t clock;         /* the latest that anything states */
};

/* Reads the whole store twice, and starts again if a read turns out to have been wrong. Writes
 * nothing. Returns 0 or -ENOMEM; free it either way. */
int findings_gather(struct findings *findings, struct salvage_search *search,
                    const struct superblock *superblock, struct kv_salvage_summary *summary);
/* Shows the records, which are in order of address, to @judge, and removes those of deleted keys.
 * With no @judge it only completes the progress. */
int findings_submit(struct findings *findings, struct salvage_search *search,
                    struct kv_salvage_judge *judge);
void findings_free(struct findings *findings);

/* Whether a lost commit may have deleted or replaced @record. */
static inline bool findings_is_uncertain(const struct findings *findings,
                                         const struct found_record *record)
{
    return findings->last_missing > 0 && record->sequence <= findings->last_missing;
}

/* The position at which the changes to @digest start, if it has any. */
size_t findings_first_change(const struct findings *findings, uint64_t digest);

#endif
