#include "kv/read/fetch.h"

#include <errno.h>
#include <stdlib.h>

#include "base/memory.h"

enum {
    SMALL_SIZE = 2048,
    /* A reader that asks for this much reads ahead by itself, and has its own cache. */
    BULK_SIZE = 64 * 1024,
};

/* A buffer for device reads. They are kept, since fresh memory costs a page fault a page. */
struct scratch {
    struct scratch *next;
    uint8_t *bytes;
};

struct pin pin_take(struct kv *kv, uint64_t address)
{
    if (address <= ADDRESS_LOST)
        return (struct pin){.address = address};
    struct segment *segment = segment_of(&kv->log.segments, address);
    segment->readers++;
    return (struct pin){address, segment->generation, segment->fill};
}

void pin_release(struct kv *kv, const struct pin *pin)
{
    if (pin->address > ADDRESS_LOST)
        segment_of(&kv->log.segments, pin->address)->readers--;
}

static uint8_t *scratch_of(struct fetcher *fetcher)
{
    struct kv *kv = fetcher->kv;
    if (fetcher->scratch)
        return fetcher->scratch->bytes;

    pthread_mutex_lock(&kv->state_lock);
    struct scratch *scratch = kv->free_scratch;
    if (scratch)
        kv->free_scratch = scratch->next;
    const unsigned number = scratch ? 0 : kv->scratch_count++;
    pthread_mutex_unlock(&kv->state_lock);

    if (!scratch && (scratch = malloc(sizeof *scratch))) {
        scratch->bytes = memory_allocate_pooled(
            min_size(kv->geometry.segment_size, FETCH_MAX_SIZE + 2 * (uint64_t)DEVICE_MAX_SECTOR),
            number);
        if (!scratch->bytes) {
            free(scratch);
            scratch = NULL;
        }
    }
    fetcher->scratch = scratch;
    return scratch ? scratch->bytes : NULL;
}

void fetcher_release(struct fetcher *fetcher)
{
    if (!fetcher->scratch)
        return;
    fetcher->scratch->next = fetcher->kv->free_scratch;
    fetcher->kv->free_scratch = fetcher->scratch;
    fetcher->scratch = NULL;
}

void fetch_free_scratch(struct kv *kv)
{
    while (kv->free_scratch) {
        struct scratch *scratch = kv->free_scratch;
        kv->free_scratch = scratch->next;
        free(scratch->bytes);
        free(scratch);
    }
}

/* Offsets in a segment. */
struct range {
    uint64_t begin;
    uint64_t end;
};

/* A small record's page holds many more. From a device it comes at no extra cost. From an image in
 * the kernel's cache it doubles the cost, so there the page must be missed twice. */
static bool is_worth_its_page(struct kv *kv, uint64_t device_offset, uint64_t size)
{
    return size < SMALL_SIZE &&
           (kv->io.device->read_unit > 1 || cache_missed_lately(kv->cache, device_offset));
}

/* The pages to read and cache for the sake of @wanted; empty if it is not worth caching. */
static struct range widen(struct kv *kv, uint64_t segment_start, struct range wanted, uint32_t fill)
{
    const uint64_t device_offset = segment_start + wanted.begin;
    const struct readahead ahead = cache_readahead(kv->cache, device_offset);
    if (ahead.size == 0 && !is_worth_its_page(kv, device_offset, wanted.end - wanted.begin))
        return (struct range){0};
    if (ahead.backward)
        wanted.begin -= min_u64(wanted.begin, ahead.size);
    else
        wanted.end += ahead.size;
    return (struct range){align_down(wanted.begin, CACHE_PAGE_SIZE),
                          min_u64(align_up(wanted.end, CACHE_PAGE_SIZE), fill)};
}

int fetch(struct fetcher *fetcher, const struct pin *first, const struct pin *last,
          enum fetch_mode mode, struct slice *bytes)
{
    struct kv *kv = fetcher->kv;
    const uint64_t start = align_down(address_offset(first->address), kv->geometry.segment_size);
    const struct range wanted = {
        address_offset(first->address) - start,
        min_u64(address_offset(last->address) - start + address_size(last->address), last->fill),
    };
    const size_t size = (size_t)(wanted.end - wanted.begin);
    struct range cached = {0};

    if (mode == FETCH_ANY_WAY && size < BULK_SIZE) {
        uint8_t *to = size <= sizeof fetcher->local ? fetcher->local : scratch_of(fetcher);
        if (to && cache_read(kv->cache, first->generation, (uint32_t)wanted.begin, to, size)) {
            *bytes = (struct slice){to, size};
            return 0;
        }
        cached = widen(kv, start, wanted, last->fill);
    }

    const struct range read =
        cached.end ? cached
                   : (struct range){align_down(wanted.begin, kv->io.device->read_unit), wanted.end};
    const bool fits =
        kv->io.device->read_unit == 1 && read.end - read.begin <= sizeof fetcher->local;
    uint8_t *to = fits ? fetcher->local : scratch_of(fetcher);
    if (!to)
        return -ENOMEM;
    if (io_read(&kv->io, start + read.begin, to, (size_t)(read.end - read.begin)) < 0)
        return -EIO;
    if (cached.end)
        cache_store(kv->cache, first->generation, (uint32_t)read.begin,
                    (struct slice){to, (size_t)(read.end - read.begin)});
    *bytes = (struct slice){to + (wanted.begin - read.begin), size};
    return 0;
}
