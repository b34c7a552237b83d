#include "kv/read/reader.h"

#include <errno.h>

#include "base/hash.h"
#include "kv/read/fetch.h"

enum {
    READS_AT_ONCE = 320,
    /* Reading over a gap this small is cheaper than reading twice. */
    MAX_GAP = 8 * 1024,
    UNSETTLED = 1, /* as a read's result: it still needs a lookup of its own */
};

/* Needs state_lock. */
static const struct buffer_entry *find_in_buffers(const struct kv *kv, uint64_t digest,
                                                  struct slice key)
{
    const struct buffer_entry *entry = write_buffer_find(kv->active, digest, key);
    return entry || !kv->frozen ? entry : write_buffer_find(kv->frozen, digest, key);
}

static int deliver(const struct record *record, struct kv_read *read)
{
    if (record->type == RECORD_NONE)
        return -ENOENT;
    return read ? record_get_value(record, read->buffer, read->capacity, &read->size) : 0;
}

static bool verify(const struct kv *kv, const struct pin *pin, struct slice bytes,
                   struct record *record)
{
    return record_parse(bytes, record) && record_is_pair(record) &&
           record_is_intact(bytes.bytes, record,
                            record_salt(kv->salt, pin->generation, address_offset(pin->address)));
}

/* Whether a damaged record still shows that it belongs to another key than @key. */
static bool is_anothers(struct kv *kv, const struct pin *pin, struct slice bytes, struct slice key)
{
    struct record record;
    if (!record_parse(bytes, &record) || !record_is_pair(&record) || slice_equal(record.key, key))
        return false;
    const uint64_t digest = hash_key(record.key, kv->key_seed);
    pthread_mutex_lock(&kv->state_lock);
    const bool held = index_holds(kv->index, digest, pin->address);
    pthread_mutex_unlock(&kv->state_lock);
    return held;
}

/* Returns like lookup_key(), for one candidate. */
static int examine(struct fetcher *fetcher, const struct pin *pin, struct lookup *lookup)
{
    struct kv *kv = fetcher->kv;
    struct slice bytes;
    struct record record;
    if (pin->address == ADDRESS_LOST)
        return -EBADMSG;

    /* Neither a bad sector nearby nor a bad page in the cache may fail a good record. */
    if (fetch(fetcher, pin, pin, FETCH_ANY_WAY, &bytes) < 0 || !verify(kv, pin, bytes, &record)) {
        io_drop_cache(&kv->io, address_offset(pin->address), address_size(pin->address));
        const int result = fetch(fetcher, pin, pin, FETCH_EXACTLY, &bytes);
        if (result < 0)
            return result;
        if (!verify(kv, pin, bytes, &record)) {
            io_note_damage(&kv->io, "record", address_offset(pin->address));
            return is_anothers(kv, pin, bytes, lookup->key) ? -ENOENT : -EBADMSG;
        }
    }
    if (!slice_equal(record.key, lookup->key)) {
        kv->false_positives++;
        return -ENOENT;
    }
    lookup->record_size = record_size(&record);
    lookup->codec = record.codec;
    return deliver(&record, lookup->read);
}

/* A match beats all else, and an error beats damage, since the unread record may be the key's. */
static int examine_all(struct fetcher *fetcher, const struct pin *pins, size_t count,
                       struct lookup *lookup)
{
    int verdict = -ENOENT;
    for (size_t n = 0; n < count && verdict != 0; n++) {
        const int result = examine(fetcher, &pins[n], lookup);
        if (result == -ENOENT || (result == -EBADMSG && verdict != -ENOENT))
            continue;
        verdict = result;
        lookup->address = pins[n].address;
    }
    return verdict;
}

static void release(struct fetcher *fetcher, const struct pin *pins, size_t count)
{
    struct kv *kv = fetcher->kv;
    pthread_mutex_lock(&kv->state_lock);
    for (size_t n = 0; n < count; n++)
        pin_release(kv, &pins[n]);
    fetcher_release(fetcher);
    pthread_mutex_unlock(&kv->state_lock);
}

int lookup_key(struct kv *kv, struct lookup *lookup)
{
    uint64_t addresses[INDEX_MAX_MATCHES];
    struct pin pins[INDEX_MAX_MATCHES];
    size_t count = 0;
    int result = -ENOENT;
    lookup->address = ADDRESS_NONE;

    pthread_mutex_lock(&kv->state_lock);
    index_prefetch(kv->index, lookup->digest);
    const struct buffer_entry *entry =
        lookup->skip_buffers ? NULL : find_in_buffers(kv, lookup->digest, lookup->key);
    if (entry) {
        const struct record record = buffer_entry_record(entry);
        lookup->record_size = record_size(&record);
        result = deliver(&record, lookup->read);
    } else {
        kv->lookups += !lookup->skip_buffers; /* a writer has counted its own */
        count = index_find(kv->index, lookup->digest, addresses);
        for (size_t n = 0; n < count; n++)
            pins[n] = pin_take(kv, addresses[n]);
    }
    pthread_mutex_unlock(&kv->state_lock);
    if (count == 0)
        return result;

    struct fetcher fetcher;
    fetcher.kv = kv;
    fetcher.scratch = NULL;
    result = examine_all(&fetcher, pins, count, lookup);
    release(&fetcher, pins, count);
    return result;
}

int lookup_place(struct kv *kv, struct slice key, uint64_t digest, uint64_t *address)
{
    struct lookup lookup = {.key = key, .digest = digest, .skip_buffers = true};
    const int result = lookup_key(kv, &lookup);
    *address = lookup.address;
    return result == -ENOENT || result == -EBADMSG ? 0 : result;
}

static void get_alone(struct kv *kv, struct kv_read *read, uint64_t digest)
{
    struct lookup lookup = {.key = read->key, .digest = digest, .read = read};
    const int result = lookup_key(kv, &lookup);
    read->result = result == -EBADMSG ? -EIO : result;
}

int kv_get(struct kv *kv, struct slice key, uint8_t *buffer, size_t capacity, size_t *size)
{
    struct kv_read read = {.key = key, .capacity = capacity};
    read.buffer = buffer;
    get_alone(kv, &read, hash_key(key, kv->key_seed));
    *size = read.size;
    return read.result;
}

/* Settles @read if the buffers or the index alone can, and pins its record if there is just one
 * candidate. Needs state_lock. */
static struct pin probe(struct kv *kv, struct kv_read *read, uint64_t digest)
{
    uint64_t addresses[INDEX_MAX_MATCHES];
    const struct buffer_entry *entry = find_in_buffers(kv, digest, read->key);
    if (entry) {
        const struct record record = buffer_entry_record(entry);
        read->result = deliver(&record, read);
        return (struct pin){0};
    }
    const size_t count = index_find(kv->index, digest, addresses);
    kv->lookups += count <= 1;
    read->result = count == 0 ? -ENOENT : UNSETTLED;
    return pin_take(kv, count == 1 && addresses[0] != ADDRESS_LOST ? addresses[0] : ADDRESS_NONE);
}

static bool can_join(const struct pin *first, const struct pin *last, const struct pin *next)
{
    const uint64_t device_offset = address_offset(next->address);
    return next->generation == first->generation && next->address > last->address &&
           next->fill == first->fill &&
           device_offset <= address_offset(last->address) + address_size(last->address) + MAX_GAP &&
           device_offset + address_size(next->address) <=
               address_offset(first->address) + FETCH_MAX_SIZE;
}

/* Reads the neighbours @pins[0] to @pins[@count - 1] at once. Anything odd stays UNSETTLED. */
static void get_together(struct fetcher *fetcher, const struct pin *pins, struct kv_read *reads,
                         size_t count)
{
    struct slice span;
    if (fetch(fetcher, &pins[0], &pins[count - 1], FETCH_ANY_WAY, &span) < 0)
        return;
    for (size_t n = 0; n < count; n++) {
        const size_t offset =
            (size_t)(address_offset(pins[n].address) - address_offset(pins[0].address));
        const struct slice bytes = {span.bytes + offset, span.size - offset};
        struct record record;
        if (!verify(fetcher->kv, &pins[n], bytes, &record))
            continue;
        if (!slice_equal(record.key, reads[n].key)) {
            fetcher->kv->false_positives++;
            reads[n].result = -ENOENT;
        } else if (deliver(&record, &reads[n]) == 0) {
            reads[n].result = 0;
        }
    }
}

static void get_some(struct kv *kv, struct kv_read *reads, size_t count)
{
    uint64_t digests[READS_AT_ONCE];
    struct pin pins[READS_AT_ONCE];
    struct fetcher fetcher;
    fetcher.kv = kv;
    fetcher.scratch = NULL;

    for (size_t n = 0; n < count; n++)
        digests[n] = hash_key(reads[n].key, kv->key_seed);
    pthread_mutex_lock(&kv->state_lock);
    for (size_t n = 0; n < count; n++)
        index_prefetch(kv->index, digests[n]);
    for (size_t n = 0; n < count; n++)
        pins[n] = probe(kv, &reads[n], digests[n]);
    pthread_mutex_unlock(&kv->state_lock);

    for (size_t first = 0, end = 1; first < count; first = end++) {
        if (pins[first].address == ADDRESS_NONE)
            continue;
        while (end < count && can_join(&pins[first], &pins[end - 1], &pins[end]))
            end++;
        get_together(&fetcher, &pins[first], &reads[first], end - first);
    }
    release(&fetcher, pins, count);

    for (size_t n = 0; n < count; n++)
        if (reads[n].result == UNSETTLED)
            get_alone(kv, &reads[n], digests[n]);
}

void kv_get_many(struct kv *kv, struct kv_read *reads, size_t count)
{
    for (size_t done = 0; done < count; done += READS_AT_ONCE)
        get_some(kv, reads + done, min_size(READS_AT_ONCE, count - done));
}
