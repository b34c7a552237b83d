#include "kv/read/cache.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/hash.h"
#include "base/memory.h"

enum {
    WAYS = 8,
    LOCKS = 64,
    STREAMS = 8, /* each head that a reader follows is a stream of its own */
    NEAR = 16 * 1024,
    FIRST_WINDOW = 16 * 1024,
};

struct page {
    uint64_t generation; /* 0: unused */
    uint32_t frame;      /* which page of memory it has, plus one */
    uint16_t number;     /* in its segment */
    uint16_t begin;      /* its valid bytes are begin to end */
    uint16_t end;
};

/* Its pages are ordered from the most recently used to the least. */
struct set {
    struct page pages[WAYS];
};

struct stream {
    uint64_t device_offset;
    uint32_t window;
};

struct cache {
    struct set *sets;
    uint64_t set_count;
    uint8_t *frames;
    _Atomic uint32_t frames_used;
    uint32_t max_window;
    pthread_mutex_t locks[LOCKS];
    _Atomic uint32_t *missed; /* page numbers plus one, as many as there are sets */

    pthread_mutex_t stream_lock;
    struct stream streams[STREAMS]; /* the most recent first */
};

int cache_create(uint64_t size, struct cache **out)
{
    struct cache *cache = calloc(1, sizeof *cache);
    if (!cache)
        return -ENOMEM;
    for (unsigned n = 0; n < LOCKS; n++)
        pthread_mutex_init(&cache->locks[n], NULL);
    pthread_mutex_init(&cache->stream_lock, NULL);

    const size_t set_bytes = (size_t)WAYS * CACHE_PAGE_SIZE;
    cache->set_count = clamp_u64(min_u64(size, SIZE_MAX / 2) / set_bytes, 1, UINT32_MAX / WAYS);
    cache->max_window = (uint32_t)min_u64(CACHE_MAX_READAHEAD, size / STREAMS);
    cache->sets = calloc((size_t)cache->set_count, sizeof *cache->sets);
    cache->frames = memory_allocate((size_t)(cache->set_count * set_bytes));
    cache->missed = calloc((size_t)cache->set_count, sizeof *cache->missed);
    if (!cache->sets || !cache->missed || !cache->frames) {
        cache_destroy(cache);
        return -ENOMEM;
    }
    *out = cache;
    return 0;
}

void cache_destroy(struct cache *cache)
{
    if (!cache)
        return;
    for (unsigned n = 0; n < LOCKS; n++)
        pthread_mutex_destroy(&cache->locks[n]);
    pthread_mutex_destroy(&cache->stream_lock);
    free(cache->sets);
    free(cache->frames);
    free(cache->missed);
    free(cache);
}

/* The part of a range that lies in one page. */
struct piece {
    struct set *set;
    pthread_mutex_t *lock;
    struct page wanted;
};

static struct piece piece_of(struct cache *cache, uint64_t generation, uint32_t offset, size_t size)
{
    const uint16_t number = (uint16_t)(offset / CACHE_PAGE_SIZE);
    const uint16_t begin = offset % CACHE_PAGE_SIZE;
    const uint16_t end = (uint16_t)min_u64(begin + size, CACHE_PAGE_SIZE);
    const uint64_t set = (hash_mix(generation) + number) % cache->set_count;
    return (struct piece){
        .set = &cache->sets[set],
        .lock = &cache->locks[set % LOCKS],
        .wanted = {.generation = generation, .number = number, .begin = begin, .end = end},
    };
}

/* The way that has the page, or WAYS. */
static unsigned find_way(const struct piece *piece)
{
    unsigned way = 0;
    while (way < WAYS && (piece->set->pages[way].generation != piece->wanted.generation ||
                          piece->set->pages[way].number != piece->wanted.number))
        way++;
    return way;
}

static struct page *promote(struct set *set, unsigned way)
{
    const struct page page = set->pages[way];
    for (; way > 0; way--)
        set->pages[way] = set->pages[way - 1];
    set->pages[0] = page;
    return &set->pages[0];
}

static uint8_t *frame_of(const struct cache *cache, const struct page *page)
{
    return cache->frames + (size_t)(page->frame - 1) * CACHE_PAGE_SIZE;
}

static bool read_piece(const struct cache *cache, const struct piece *piece, uint8_t *to)
{
    const unsigned way = find_way(piece);
    if (way == WAYS)
        return false;
    const struct page *page = promote(piece->set, way);
    if (page->begin > piece->wanted.begin || page->end < piece->wanted.end)
        return false;
    memcpy(to, frame_of(cache, page) + piece->wanted.begin,
           piece->wanted.end - piece->wanted.begin);
    return true;
}

bool cache_read(struct cache *cache, uint64_t generation, uint32_t offset, uint8_t *to, size_t size)
{
    bool hit = generation != 0;
    for (uint32_t done = 0; hit && done < size;) {
        const struct piece piece = piece_of(cache, generation, offset + done, size - done);
        pthread_mutex_lock(piece.lock);
        hit = read_piece(cache, &piece, to + done);
        pthread_mutex_unlock(piece.lock);
        done += (uint32_t)(piece.wanted.end - piece.wanted.begin);
    }
    return hit;
}

static void store_piece(struct cache *cache, const struct piece *piece, const uint8_t *from)
{
    const unsigned way = find_way(piece);
    struct page *page = promote(piece->set, way < WAYS ? way : WAYS - 1);
    struct page merged = piece->wanted;
    if (way < WAYS && page->begin <= merged.end && merged.begin <= page->end) {
        merged.begin = (uint16_t)min_u64(merged.begin, page->begin);
        merged.end = (uint16_t)max_u64(merged.end, page->end);
    }
    merged.frame = page->frame ? page->frame : ++cache->frames_used;
    *page = merged;
    memcpy(frame_of(cache, page) + piece->wanted.begin, from,
           piece->wanted.end - piece->wanted.begin);
}

void cache_store(struct cache *cache, uint64_t generation, uint32_t offset, struct slice bytes)
{
    for (uint32_t done = 0; done < bytes.size;) {
        const struct piece piece = piece_of(cache, generation, offset + done, bytes.size - done);
        pthread_mutex_lock(piece.lock);
        store_piece(cache, &piece, bytes.bytes + done);
        pthread_mutex_unlock(piece.lock);
        done += (uint32_t)(piece.wanted.end - piece.wanted.begin);
    }
}

bool cache_missed_lately(struct cache *cache, uint64_t device_offset)
{
    const uint32_t page = (uint32_t)(device_offset / CACHE_PAGE_SIZE) + 1;
    _Atomic uint32_t *slot = &cache->missed[(hash_mix(page) >> 32) * cache->set_count >> 32];
    const bool missed = atomic_load_explicit(slot, memory_order_relaxed) == page;
    atomic_store_explicit(slot, page, memory_order_relaxed);
    return missed;
}

static bool continues(const struct stream *stream, uint64_t device_offset)
{
    const uint64_t distance = max_u64(device_offset, stream->device_offset) -
                              min_u64(device_offset, stream->device_offset);
    return distance <= (uint64_t)stream->window + NEAR;
}

struct readahead cache_readahead(struct cache *cache, uint64_t device_offset)
{
    struct stream *streams = cache->streams;
    pthread_mutex_lock(&cache->stream_lock);
    unsigned n = 0;
    while (n < STREAMS - 1 && !continues(&streams[n], device_offset))
        n++;

    uint32_t window = 0;
    if (continues(&streams[n], device_offset)) {
        window = (uint32_t)max_u64(2 * (uint64_t)streams[n].window, FIRST_WINDOW);
        if (window > cache->max_window)
            window = streams[n].window;
    }
    const bool backward = device_offset < streams[n].device_offset;
    memmove(&streams[1], &streams[0], n * sizeof *streams);
    streams[0] = (struct stream){device_offset, window};
    pthread_mutex_unlock(&cache->stream_lock);
    return (struct readahead){window, backward};
}
