/* The last resort for a store that kv_open() refuses with -EUCLEAN: rebuilding the index from the
 * records themselves. */
#ifndef KV_SALVAGE_H
#define KV_SALVAGE_H

#include "kv/kv.h"

/* Embed it to give @advance more state. */
struct kv_salvage_progress {
    /* @done never falls, and reaches @total if the salvage succeeds. */
    void (*advance)(struct kv_salvage_progress *progress, uint64_t done, uint64_t total);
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
 * -ENOMEM, -ENOSPC or -EIO. */
int kv_salvage(struct device *device, struct kv_salvage_progress *progress,
               struct kv_salvage_summary *summary, struct error *error);

#endif
