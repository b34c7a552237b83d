/* The cleaning policy: which head a record goes to, and which segment is cleaned next.
 *
 * It takes numbers and returns decisions, with no I/O and no locking. Time is counted in bytes
 * that users wrote. */
#ifndef GC_POLICY_H
#define GC_POLICY_H

#include <stdbool.h>
#include <stdint.h>

enum gc_kind {
    GC_HOTCOLD, /* a head for each temperature; victims by cost and benefit */
    GC_GREEDY,  /* one head; the emptiest segment is the victim */
    GC_FIFO,    /* one head; the oldest segment is the victim */
    GC_KIND_COUNT,
};

/* The name that the gc= option gives @kind; "unknown" for a value outside the enum. */
const char *gc_kind_name(enum gc_kind kind);
/* The reverse. Returns 0 or -EINVAL. */
int gc_kind_parse(const char *name, enum gc_kind *kind);

enum {
    GC_MAX_HEADS = 7,
    /* Where a record was before, when that was no head of the policy's. */
    GC_HEAD_UNSORTED = GC_MAX_HEADS, /* among the small commits, which are not sorted by heat */
    GC_HEAD_NONE,                    /* nowhere: the key is new */
};

struct gc_policy;

/* A record that is about to be written. */
struct gc_record {
    uint64_t digest;
    uint32_t size;
    uint8_t previous_head; /* where the version that it replaces or copies lies */
    uint64_t previous_age; /* bytes that users wrote since that segment was last written to */
    bool metadata;
    /* Its key comes right after that of the data record placed before it, as a file's blocks do.
     * Such runs are kept in one head, so that they can be read back in one piece. */
    bool sequential;
};

/* A full segment that could be cleaned. */
struct gc_segment {
    double live_share; /* 0 to 1 */
    uint64_t age;      /* bytes that users wrote since it was last written to */
    uint64_t order;    /* rises with each segment opened */
    uint8_t head;
};

/* The policy uses at most @max_heads (2 to GC_MAX_HEADS) heads. Returns 0 or -ENOMEM. */
int gc_policy_create(enum gc_kind kind, unsigned max_heads, struct gc_policy **out);
void gc_policy_destroy(struct gc_policy *policy);

/* Heads are numbered from 0 to one less than this. */
unsigned gc_head_count(const struct gc_policy *policy);
/* From 0, the coldest, to 100, the hottest; for display. Takes GC_HEAD_UNSORTED too. */
unsigned gc_head_temperature(const struct gc_policy *policy, unsigned head);
/* Whether data that the cleaner moves to @head is expected to stay unchanged for long. */
bool gc_head_is_cold(const struct gc_policy *policy, unsigned head);

/* Tells the policy how much is stored, which sets the length of an epoch and the size of the heat
 * filters. Called before each commit, so it is cheap. Short of memory, it keeps what it has. */
void gc_set_load(struct gc_policy *policy, uint64_t live_bytes, uint64_t keys);

/* A record of @digest will be placed soon. */
void gc_prefetch(const struct gc_policy *policy, uint64_t digest);
/* Notes that a user wrote @record, and returns the head for it. */
unsigned gc_place_write(struct gc_policy *policy, const struct gc_record *record);
/* Returns the head for a record that the cleaner moves. */
unsigned gc_place_move(struct gc_policy *policy, const struct gc_record *record);

/* The segment with the highest score is cleaned next. Scores are not negative. */
double gc_victim_score(const struct gc_policy *policy, const struct gc_segment *segment);

#endif
