#include "kv/redo/redo.h"

#include <errno.h>
#include <limits.h>
#include <sched.h>
#include <stdlib.h>

#include "kv/map/space.h"
#include "kv/redo/draft.h"

enum {
    COMMITS_PER_WINDOW = 4,  /* room is made for a commit up to this share of it */
    ERA_JOURNAL_WINDOWS = 2, /* an era also ends once the journal has grown by so many */
    MAX_YIELDS = 64,
};

struct redo {
    pthread_mutex_t lock; /* held for a commit, and for a step of writing back */
    struct commit_tools tools;
    enum record_codec codec;
    struct redo_draft *draft;
    struct commit_request *pending; /* the draft's, while it waits for room */

    bool is_in_era;
    uint64_t bytes_at_start; /* of the window and of the journal, when the era began */
    uint64_t journal_at_start;
};

int redo_create(const struct redo_parts *parts, struct era era, struct redo **out)
{
    const struct geometry *geometry = parts->geometry;
    struct redo *redo = malloc(sizeof *redo);
    if (!redo)
        return -ENOMEM;
    *redo = (struct redo){.tools = {
                              .io = parts->io,
                              .geometry = geometry,
                              .space = parts->space,
                              .log = parts->log,
                              .window = parts->window,
                              .era = era,
                              .changes = malloc(geometry->limits.batch_ops * sizeof(struct change)),
                              .notes = malloc(geometry->change_list_max),
                          }};
    struct commit_tools *tools = &redo->tools;
    if (!tools->changes || !tools->notes ||
        (parts->codec != CODEC_NONE &&
         compressor_create(parts->codec, (size_t)geometry->buffer_size + geometry->redo_max,
                           &tools->compressor) < 0) ||
        draft_create(tools, parts->makes_redo, parts->codec == CODEC_ZSTD, &redo->draft) < 0) {
        redo_destroy(redo);
        return -ENOMEM;
    }
    pthread_mutex_init(&redo->lock, NULL);
    redo->codec = parts->codec;

    const struct waiting_totals waiting = window_waiting(parts->window);
    space_charge(parts->space, (int64_t)waiting.cost);
    map_set_waiting(parts->map, write_back_load(geometry, waiting.keys, waiting.bytes));
    *out = redo;
    return 0;
}

void redo_destroy(struct redo *redo)
{
    if (!redo)
        return;
    draft_destroy(redo->draft);
    compressor_destroy(redo->tools.compressor);
    free(redo->tools.changes);
    free(redo->tools.notes);
    free(redo->tools.charges);
    free(redo);
}

int redo_start_threads(struct redo *redo)
{
    cpu_set_t cores;
    const unsigned others = sched_getaffinity(0, sizeof cores, &cores) == 0
                                ? (unsigned)CPU_COUNT(&cores) - 1
                                : UINT_MAX; /* more than a set holds */
    if (redo->codec == CODEC_NONE || others == 0)
        return 0;
    pthread_mutex_lock(&redo->lock);
    const int result = draft_start_threads(redo->draft, redo->codec, others);
    pthread_mutex_unlock(&redo->lock);
    return result;
}

static bool is_any_waiting(const struct redo *redo)
{
    return window_waiting(redo->tools.window).keys > 0;
}

static void cancel_pending(struct redo *redo)
{
    if (redo->pending)
        draft_cancel(redo->draft);
    redo->pending = NULL;
}

static int write_back(struct redo *redo)
{
    cancel_pending(redo);
    return write_back_oldest(&redo->tools);
}

static int end_era(struct redo *redo)
{
    while (is_any_waiting(redo)) {
        const int result = write_back(redo);
        if (result < 0)
            return result;
    }
    /* A request without notes owes nothing to the era, and drafting it again would count its keys'
     * heat twice. */
    if (redo->pending && redo->pending->commit.notes.size > 0)
        cancel_pending(redo);
    window_clear(redo->tools.window);
    redo->is_in_era = false;
    return 0;
}

static void begin_era(struct redo *redo)
{
    struct commit_tools *tools = &redo->tools;
    const struct window_range range = window_range(tools->window);
    tools->era = (struct era){log_get_tail(tools->log).position.sequence, range.next};
    redo->bytes_at_start = range.bytes;
    redo->journal_at_start = log_get_backlog(tools->log).journal_bytes;
}

static bool era_is_over(const struct redo *redo)
{
    const struct commit_tools *tools = &redo->tools;
    const uint64_t size = window_size(tools->window);
    return window_range(tools->window).bytes - redo->bytes_at_start >= ERA_WINDOWS * size ||
           log_get_backlog(tools->log).journal_bytes - redo->journal_at_start >=
               ERA_JOURNAL_WINDOWS * size;
}

/* The segments that are kept for writing back come out of the capacity that no key uses. So the
 * cleaner has all the spare space that it was promised. */
static uint32_t unused_segments(const struct commit_tools *tools)
{
    const struct kv_space space = space_get(tools->space);
    return (uint32_t)((space.capacity - min_u64(space.used, space.capacity)) /
                      tools->geometry->segment_size);
}

static bool is_in_the_way(const struct redo *redo, const struct redo_request *request)
{
    const struct commit_tools *tools = &redo->tools;
    const struct waiting_totals waiting = window_waiting(tools->window);
    if (waiting.keys == 0)
        return false;
    if (write_back_load(tools->geometry, waiting.keys, waiting.bytes).segments >
        unused_segments(tools) / 2)
        return true;

    const uint64_t most = window_size(tools->window) / COMMITS_PER_WINDOW;
    uint64_t bytes = 0;
    for (size_t n = 0; n < request->count && bytes < most; n++)
        bytes += request->changes[n].record.key.size + request->changes[n].record.value.size;
    return !window_has_room(tools->window, window_first_waiting(tools->window),
                            min_u64(request->count, most / WINDOW_BYTES_PER_VERSION),
                            min_u64(bytes, most));
}

static int prepare(struct redo *redo, const struct redo_request *request)
{
    int result = request->is_frugal || (redo->is_in_era && era_is_over(redo)) ? end_era(redo) : 0;
    while (result == 0 && is_in_the_way(redo, request))
        result = write_back(redo);
    if (result == -ENOSPC)
        io_fail(redo->tools.io, "write back", result);
    if (result < 0)
        return result == -ENOSPC ? -EIO : result;

    if (!redo->is_in_era)
        begin_era(redo);
    memcpy(redo->tools.changes, request->changes, request->count * sizeof *request->changes);
    /* Up to 3/4, so that the next commit writes the oldest back and none is turned away. */
    const uint32_t max_segments = request->is_frugal ? 0 : unused_segments(&redo->tools) / 4 * 3;
    redo->pending = draft_begin(redo->draft, request->count, max_segments, request->occasion.cause);
    return 0;
}

static int commit(struct redo *redo, struct redo_request *request)
{
    if (request->is_frugal)
        cancel_pending(redo);
    int result = redo->pending ? 0 : prepare(redo, request);
    if (result < 0)
        return result;
    result = log_commit_writes(redo->tools.log, redo->pending);
    request->free_wanted = redo->pending->free_wanted;
    if (result < 0)
        return result;
    redo->is_in_era |= redo->pending->commit.notes.size > 0;
    send_bill(&redo->tools, request->occasion, request->count, redo->pending->bytes);
    request->cost = draft_finish(redo->draft);
    redo->pending = NULL;
    return 0;
}

int redo_commit(struct redo *redo, struct redo_request *request)
{
    pthread_mutex_lock(&redo->lock);
    const int result = commit(redo, request);
    pthread_mutex_unlock(&redo->lock);
    return result;
}

int redo_send_bills_to(struct redo *redo, struct bill_listener *listener)
{
    struct commit_tools *tools = &redo->tools;
    pthread_mutex_lock(&redo->lock);
    if (listener && !tools->charges)
        tools->charges = calloc(tools->geometry->limits.batch_ops, sizeof *tools->charges);
    const int result = listener && !tools->charges ? -ENOMEM : 0;
    tools->listener = result == 0 ? listener : NULL;
    pthread_mutex_unlock(&redo->lock);
    return result;
}

void redo_pause(struct redo *redo)
{
    pthread_mutex_lock(&redo->lock);
}

/* Commits get their turn between the steps, unless they keep it from ever finishing. */
int redo_pause_between_eras(struct redo *redo)
{
    int result = 0;
    pthread_mutex_lock(&redo->lock);
    for (unsigned yields = 0; yields < MAX_YIELDS && result == 0 && is_any_waiting(redo);
         yields++) {
        result = write_back(redo);
        if (!is_any_waiting(redo))
            break;
        pthread_mutex_unlock(&redo->lock);
        sched_yield();
        pthread_mutex_lock(&redo->lock);
    }
    if (result == 0)
        result = end_era(redo);
    if (result < 0)
        pthread_mutex_unlock(&redo->lock);
    return result;
}

void redo_resume(struct redo *redo)
{
    pthread_mutex_unlock(&redo->lock);
}

int redo_end_era(struct redo *redo)
{
    const int result = redo_pause_between_eras(redo);
    if (result == 0)
        redo_resume(redo);
    return result;
}

bool redo_depends_on(struct redo *redo, uint64_t name)
{
    pthread_mutex_lock(&redo->lock);
    const bool depends = is_any_waiting(redo) && redo->tools.era.name == name;
    pthread_mutex_unlock(&redo->lock);
    return depends;
}
