/* Stored cuckoo filters: named sets that answer "probably" or "no", and allow deletes.
 *
 * A filter is a chain of sub-filters of 8-bit fingerprints. It lies in a libemberkv store as one
 * metadata key and a key for each page of buckets that is not empty. These keys start with a zero
 * byte, which no command-line argument holds. Each change is one atomic batch, and is not synced.
 *
 * A handle belongs to one thread at a time, and a filter has at most one that changes it.
 * Functions return 0 or a negative errno: those of lib/emberkv.h, -EBADMSG if what is stored makes
 * no sense, or one named below. A call that fails changes nothing. */
#ifndef LIB_CF_H
#define LIB_CF_H

#include "base/bytes.h"
#include "lib/cf_config.h"
#include "lib/emberkv.h"

struct cf;

struct cf_info {
    struct cf_config config;
    uint32_t sub_filters;
    uint64_t buckets; /* of the whole chain */
    uint64_t items;   /* added and not deleted */
    uint64_t deleted;
};

/* Stores an empty filter. Returns -EEXIST, or -EINVAL for a bad name or @config. */
int cf_reserve(struct emberkv *store, struct slice name, const struct cf_config *config);

/* A missing filter opens as an empty one with the default settings, which the first add stores.
 * @store must stay open while the handle is used. */
int cf_open(struct emberkv *store, struct slice name, struct cf **out);
void cf_close(struct cf *filter);
bool cf_is_stored(const struct cf *filter);
void cf_get_info(const struct cf *filter, struct cf_info *info);

/* Adds @item, again if it is there already. Returns -EOVERFLOW if that needs another sub-filter
 * and the filter may not have one. */
int cf_add(struct cf *filter, struct slice item);

/* Never too low: other items with the same fingerprint and buckets count too. */
int cf_count(struct cf *filter, struct slice item, uint64_t *count);
/* Whether the count is above 0. It stops at the first match. */
int cf_exists(struct cf *filter, struct slice item, bool *exists);

/* Removes one copy. Deleting an item that was never added can remove another in its place. */
int cf_delete(struct cf *filter, struct slice item, bool *deleted);

#endif
