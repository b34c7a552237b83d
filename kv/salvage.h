/* The last resort for a store that kv_open() refuses with -EUCLEAN: rebuilding the index from the
 * records themselves. */
#ifndef KV_SALVAGE_H
#define KV_SALVAGE_H

#include <errno.h>

#include "kv/kv.h"

/* Embed it to give @advance more state. */
struct kv_salvage_progress {
    /* @done never falls, and reaches @total if the work succeeds. Returning false cancels it with
     * -ECANCELED, before anything is written. */
    bool (*advance)(struct kv_salvage_progress *progress, uint64_t done, uint64_t total);
};

/* @progress may be NULL. Returns 0 or -ECANCELED. */
static inline int kv_salvage_advance(struct kv_salvage_progress *progress, uint64_t done,
                                     uint64_t total)
{
    return !progress || progress->advance(progress, done, total) ? 0 : -ECANCELED;
}

/* A key that the store is about to keep, with its newest intact record. */
struct kv_candidate {
    struct slice key;
    struct slice value; /* empty unless it was put as KV_PUT_METADATA */
    /* The key had this value at the end of some commit from the first of these to the second. They
     * differ only near damage. Commits are numbered in order, and hold whole batches. */
    uint64_t earliest;
    uint64_t latest;
};

/* The store cannot tell a deleted key from a live one once the commit that deleted it is gone. The
 * layer above may know better. Embed it to give the functions more state. */
struct kv_salvage_judge {
    /* Is shown each candidate, in no order. Both return 0, or an error that ends the salvage. */
    int (*examine)(struct kv_salvage_judge *judge, const struct kv_candidate *candidate);
    int (*conclude)(struct kv_salvage_judge *judge);
    /* Whether the key that was shown after @number others is certain to have been deleted. */
    bool (*is_deleted)(const struct kv_salvage_judge *judge, size_t number);
};

struct kv_salvage_summary {
    uint64_t records;        /* intact ones, of every age */
    uint64_t keys;           /* in the rebuilt store */
    uint64_t deleted_keys;   /* that still had a record, but were known to be deleted */
    uint64_t uncertain_keys; /* kept, though the damage may hide their deletion or a newer value */
    uint64_t unreadable_bytes; /* that the device refused to read */
};

/* Gives each key its newest intact record, unless what is left of the checkpoint and the journal
 * shows that the key was deleted, and writes a new checkpoint and superblocks. Batches near the
 * damage may be left partly applied, so the layer above must check its own structure afterwards.
 * A salvage that is cut short loses nothing, and can be run again.
 *
 * Deleted keys that come back may leave too little room to work in. The store then grows, if the
 * device is larger; otherwise the result is -ENOSPC, and @error names the size that it needs.
 *
 * No store may be open on @device. @progress may be NULL. Fails like kv_identify(), or with
 * -ENOMEM, -ENOSPC, -ECANCELED or -EIO. */
int kv_salvage(struct device *device, struct kv_salvage_progress *progress,
               struct kv_salvage_summary *summary, struct error *error);
/* The same, but if deleted keys may have come back, @judge has its say before anything is written.
 * That takes one more pass over the store. */
int kv_salvage_judged(struct device *device, struct kv_salvage_judge *judge,
                      struct kv_salvage_progress *progress, struct kv_salvage_summary *summary,
                      struct error *error);

#endif
