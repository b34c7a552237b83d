/* Finds keys in the log, among the records whose fingerprints match. It knows nothing of writes
 * that wait for their commit. Thread-safe. */
#ifndef KV_READ_READER_H
#define KV_READ_READER_H

#include "kv/read/fetch.h"

enum {
    LOOKUPS_AT_ONCE = 320,
    LOOKUP_PENDING = 1, /* as the result of a read: it has none yet */
};

struct log_reader;

struct reader_parts {
    struct io *io;
    struct map *map;
    struct fetcher *fetcher;
    struct seeds seeds;
};

/* Returns 0 or -ENOMEM. */
int reader_create(const struct reader_parts *parts, struct log_reader **out);
void reader_destroy(struct log_reader *reader);

struct lookup {
    struct slice key;
    uint64_t digest;
    struct kv_read *read; /* where the value goes, or NULL */

    uint64_t address; /* out */
    uint32_t record_size;
    enum record_codec codec;
};

/* Fills in @lookup from its key's @record. Returns like reader_find(). */
int lookup_deliver(struct lookup *lookup, const struct record *record);

/* Returns 0, -ENOENT, -ENOMEM, -EIO if the device failed, or -EBADMSG if the key is taken to be
 * that of the damaged record at @address. */
int reader_find(struct log_reader *reader, struct lookup *lookup);

/* For a writer, who only wants the address to replace: a damaged record is as good as any, and a
 * missing key is ADDRESS_NONE. Returns 0, -ENOMEM or -EIO. */
int reader_find_address(struct log_reader *reader, struct slice key, uint64_t digest,
                        uint64_t *address);

/* Gives a result, as kv_get() would, to each of up to LOOKUPS_AT_ONCE reads that is pending.
 * Neighbours that are neighbours in the log cost one device read. */
void reader_get_many(struct log_reader *reader, struct kv_read *reads, const uint64_t *digests,
                     size_t count);

struct reader_stats {
    uint64_t lookups;
    uint64_t false_positives;
};

/* For lookups that a writer has made in the map itself. */
void reader_count_lookups(struct log_reader *reader, uint64_t count);
struct reader_stats reader_get_stats(const struct log_reader *reader);

#endif
