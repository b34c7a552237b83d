#include "kv/stats.h"

#include <errno.h>

#include "base/hash.h"
#include "base/waiting.h"
#include "kv/read/reader.h"

void kv_get_space(struct kv *kv, struct kv_space *space)
{
    const int64_t used = kv->used;
    *space = (struct kv_space){.capacity = kv->capacity, .used = used > 0 ? (uint64_t)used : 0};
}

void kv_count(struct kv *kv, enum kv_counter counter, uint64_t amount)
{
    io_count(&kv->io, counter, amount);
}

void kv_get_stats(struct kv *kv, struct kv_stats *stats)
{
    const struct segments *segments = &kv->log.segments;
    memset(stats, 0, sizeof *stats); /* its padding too: it is passed to other processes */
    kv_get_space(kv, &stats->space);
    stats->false_positives = kv->false_positives;
    stats->damage_count = kv->io.damage_count;
    stats->segment_size = kv->geometry.segment_size;
    stats->sector_size = store_sector(kv);
    stats->gc = (uint8_t)kv->options.gc;
    stats->compression = (uint8_t)kv->options.compression;
    stats->read_only = store_check_writable(kv) < 0;
    stats->failed = kv->io.failed;
    struct kv_identity identity;
    kv_get_identity(kv, &identity);
    stats->damage_seen = identity.damage_seen;

    waiting_warn(WAIT_LONG); /* a commit holds this lock while it writes */
    pthread_mutex_lock(&kv->log.lock);
    io_get_counters(&kv->io, &stats->total);
    index_get_stats(kv->index, &stats->index);
    stats->live_bytes = segments->live;
    stats->lost_keys = segments->lost_keys;
    stats->segment_count = segments->count;
    stats->free_segments = segments->free_count + segments->draining_count;
    pthread_mutex_unlock(&kv->log.lock);

    pthread_mutex_lock(&kv->state_lock);
    stats->lookups = kv->lookups;
    pthread_mutex_unlock(&kv->state_lock);
    for (unsigned n = 0; n < KV_COUNTER_COUNT; n++)
        stats->since_open.of[n] = stats->total.of[n] - kv->counters_at_open.of[n];
}

/* Needs log.lock. */
static struct kv_segment_info describe(const struct kv *kv, uint32_t number)
{
    static const uint8_t USES[] = {
        [SEGMENT_FREE] = KV_SEGMENT_FREE,           [SEGMENT_DRAINING] = KV_SEGMENT_FREE,
        [SEGMENT_OPEN] = KV_SEGMENT_OPEN,           [SEGMENT_FULL] = KV_SEGMENT_FULL,
        [SEGMENT_JOURNAL] = KV_SEGMENT_JOURNAL,     [SEGMENT_CHECKPOINT] = KV_SEGMENT_RESERVED,
        [SEGMENT_SUPERBLOCK] = KV_SEGMENT_RESERVED,
    };
    const struct segment *segment = &kv->log.segments.table[number];
    struct kv_segment_info info = {.use = USES[segment->state]};
    if (segment_holds_records(segment)) {
        const uint64_t percent =
            divide_up(100 * (uint64_t)segment->live, kv->geometry.segment_size);
        info.temperature = (uint8_t)gc_head_temperature(kv->log.policy, segment->head);
        info.live_percent = (uint8_t)min_u64(percent, 100);
        info.head = segment->head;
    }
    return info;
}

size_t kv_get_segments(struct kv *kv, uint32_t first, struct kv_segment_info *infos, size_t count)
{
    size_t done = 0;
    pthread_mutex_lock(&kv->log.lock);
    for (; done < count && first + done < kv->log.segments.count; done++)
        infos[done] = describe(kv, (uint32_t)(first + done));
    pthread_mutex_unlock(&kv->log.lock);
    return done;
}

int kv_locate(struct kv *kv, struct slice key, struct kv_location *location)
{
    struct lookup lookup = {.key = key, .digest = hash_key(key, kv->key_seed)};
    const int result = lookup_key(kv, &lookup);
    if (result < 0)
        return result == -EBADMSG ? -EIO : result;

    *location = (struct kv_location){
        .address = address_offset(lookup.place),
        .record_size = lookup.record_size,
        .segment = segment_number(&kv->log.segments, lookup.place),
        .compressed = lookup.codec != CODEC_NONE,
    };
    if (lookup.place != ADDRESS_NONE)
        kv_get_segments(kv, location->segment, &location->info, 1);
    return 0;
}
