/* The index: a cuckoo filter that maps key digests to small values, in 8 bytes a key.
 *
 * It holds no keys. A lookup returns every value whose fingerprint matches, and the caller tells
 * them apart. An entry is named by its digest and its value together.
 *
 * The index does no I/O and no locking. Functions that take it const may run together; any other
 * needs it alone. */
#ifndef INDEX_INDEX_H
#define INDEX_INDEX_H

#include "base/bytes.h"
#include "index/limits.h"

struct index;
struct index_snapshot;

struct index_config {
    /* Bits of a slot that hold the value; the fingerprint gets the rest. A wider value is still
     * accepted, up to INDEX_MAX_VALUE_BITS: it chains a sub-filter with room for it. */
    unsigned value_bits;
    /* A part, the unit that splits, has 2^bucket_bits buckets. */
    unsigned bucket_bits;
};

struct index_stats {
    uint64_t keys;
    uint64_t slots;
    uint64_t bytes;
    uint32_t sub_filters;
    uint32_t fingerprint_bits; /* the shortest in use */
};

/* Returns 0, -EINVAL or -ENOMEM. */
int index_create(const struct index_config *config, struct index **out);
void index_destroy(struct index *index);

/* Stores the values that may belong to @digest and returns how many there are. */
size_t index_find(const struct index *index, uint64_t digest, uint64_t values[INDEX_MAX_MATCHES]);
bool index_holds(const struct index *index, uint64_t digest, uint64_t value);
/* Starts loading the buckets of @digest into the CPU's cache. */
void index_prefetch(const struct index *index, uint64_t digest);

/* Values are never 0. Digests may come in any order, and equal entries may coexist. Removing gives
 * memory back. A call that fails changes no entry, and returns -ENOMEM, -ENOSPC (only for hundreds
 * of colliding digests), -ENOENT (there is no such entry) or -EINVAL (the new value is 0 or wider
 * than INDEX_MAX_VALUE_BITS). */
int index_insert(struct index *index, uint64_t digest, uint64_t value);
int index_remove(struct index *index, uint64_t digest, uint64_t value);
/* As a rule, also moves the entry to the newest sub-filter, so that older ones drain. */
int index_replace(struct index *index, uint64_t digest, uint64_t old_value, uint64_t new_value);

/* A slot keeps too little of a digest to move to another sub-filter by itself. So a chain that has
 * grown long, or a sub-filter that is far too large for its keys, is rebuilt with the help of the
 * caller, who passes every entry to index_rebuild_entry(). The index stays in use meanwhile, and an
 * entry that is left out stays where it is. Results are 0 or -ENOMEM. */
/* Also true while one is under way. */
bool index_needs_rebuild(const struct index *index);
int index_rebuild_begin(struct index *index);
int index_rebuild_entry(struct index *index, uint64_t digest, uint64_t value);
void index_rebuild_end(struct index *index);

/* Embed it to give @visit more state. */
struct index_visitor {
    /* Gets @count values, in no order. A result other than 0 ends the walk and is passed on. */
    int (*visit)(struct index_visitor *visitor, const uint64_t *values, size_t count);
};

int index_visit(const struct index *index, struct index_visitor *visitor);

/* Gives every entry with @low <= value < @high the value @replacement, which is at most @low,
 * or removes it if @replacement is 0. Walks the whole index. Returns 0, or -ENOMEM with some of
 * them changed. */
int index_replace_range(struct index *index, uint64_t low, uint64_t high, uint64_t replacement);

/* Takes constant time, as does index_snapshot_bound(). */
void index_get_stats(const struct index *index, struct index_stats *stats);

/* A snapshot is the index at one moment, as a series of pieces. Taking one copies pointers only,
 * and the index then remembers what it changes. There is at most one at a time, and the index
 * must outlive it. Taking and releasing need the index alone. Returns 0 or -ENOMEM. */
int index_snapshot_take(struct index *index, struct index_snapshot **out);
void index_snapshot_release(struct index *index, struct index_snapshot *snapshot);
/* Encodes the next piece and returns its size, or 0 after the last. The index may change between
 * the calls, and be read during them. */
size_t index_snapshot_next(struct index_snapshot *snapshot, uint8_t piece[INDEX_MAX_PIECE_SIZE]);
/* The most that the pieces can add up to, with 4 bytes of framing each, once @more_keys have been
 * inserted. Near 8.3 bytes a key, and never above 10 plus a few bytes a part. */
uint64_t index_snapshot_bound(const struct index *index, uint64_t more_keys);

/* Rebuilds an index from untrusted pieces, given in order. *@index starts as NULL and is the
 * caller's to destroy whatever happens. Pieces that need more than @max_bytes of memory are
 * refused. Both return 0, -EBADMSG or -ENOMEM; the index is usable once index_load_end() passes. */
int index_load_piece(struct index **index, struct slice piece, uint64_t max_bytes);
int index_load_end(struct index *index);

#endif
