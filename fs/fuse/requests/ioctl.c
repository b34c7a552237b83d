/* The daemon's side of control.h. Any user who can open a file of the mount can send these. */
#include <errno.h>
#include <linux/fs.h>
#include <unistd.h>

#include "fs/check/check.h"
#include "fs/fuse/protocol/control.h"
#include "fs/fuse/requests/file_flags.h"
#include "fs/fuse/requests/operations.h"
#include "fs/fuse/requests/privilege.h"

#define SCRUB_STEP_BYTES (16 * MIB)

/* An ioctl's argument, on its way in and out. */
union message {
    struct control_hello hello;
    struct kv_stats stats;
    struct stats_barriers barriers;
    struct control_segments segments;
    struct wear_report wear;
    struct control_period period;
    struct control_history history;
    struct control_scrub scrub;
    struct control_damage damage;
    struct control_grow grow;
    struct control_remount remount;
    struct fstrim_range trim;
};

_Static_assert(sizeof(union message) <= _IOC_SIZEMASK, "each fits an ioctl");

static int answer_hello(struct request *request, union message *message)
{
    message->hello.magic = CONTROL_MAGIC;
    message->hello.pid = (uint32_t)getpid();
    kv_get_identity(request->server->kv, &message->hello.identity);
    return 0;
}

static int answer_stats(struct request *request, union message *message)
{
    kv_get_stats(request->server->kv, &message->stats);
    return 0;
}

static int answer_barriers(struct request *request, union message *message)
{
    message->barriers = barriers_for_stats(request->server->barriers);
    return 0;
}

static int answer_segments(struct request *request, union message *message)
{
    struct control_segments *page = &message->segments;
    page->count = (uint32_t)kv_get_segments(request->server->kv, page->first, page->infos,
                                            CONTROL_SEGMENTS_PER_PAGE);
    return 0;
}

static int answer_wear(struct request *request, union message *message)
{
    wear_report_since_mount(request->server->wear, &message->wear);
    return 0;
}

static int answer_period(struct request *request, union message *message)
{
    return wear_report_period(request->server->wear, &message->period.number,
                              &message->period.report);
}

static int answer_history(struct request *request, union message *message)
{
    struct kv_stats stats;
    kv_get_stats(request->server->kv, &stats);
    fs_read_history(request->server->kv, kv_device_bytes_written(&stats.total),
                    &message->history.days);
    message->history.mounted_ns = wear_mounted_ns(request->server->wear);
    return 0;
}

static int answer_sync(struct request *request, union message *message)
{
    (void)message;
    request_await_forgets(request);
    return kv_sync(request->server->kv);
}

/* The last step of a scrub. A checkpoint replaces each bad copy of what is kept twice. */
static int scrub_structure(struct kv *kv, bool writable, struct control_scrub *scrub)
{
    const int result = kv_verify_structure(kv, &scrub->verdict);
    if (result == 0 && writable && scrub->verdict.bad_copies > 0)
        scrub->copies_mended = kv_checkpoint(kv) == 0;
    return result;
}

static int answer_scrub(struct request *request, union message *message)
{
    struct kv *kv = request->server->kv;
    struct control_scrub *scrub = &message->scrub;
    struct kv_stats stats;
    kv_get_stats(kv, &stats);
    scrub->total = (uint64_t)stats.segment_count + 1;
    if (scrub->done >= stats.segment_count) {
        scrub->done = scrub->total;
        return scrub_structure(kv, !stats.read_only, scrub);
    }
    const uint64_t end =
        min_u64(scrub->done + SCRUB_STEP_BYTES / stats.segment_size, stats.segment_count);
    int result = 0;
    for (; scrub->done < end && result == 0; scrub->done++)
        result = kv_verify_segment(kv, (uint32_t)scrub->done, &scrub->verdict);
    return result;
}

struct damage_search {
    struct fs_observer observer;
    struct request *request;
    struct control_damage *damage;
    size_t used;
};

static void note_damaged(struct fs_observer *observer, const char *path)
{
    struct damage_search *search = (struct damage_search *)observer;
    logger_printf(search->request->server->logger, "damaged file: %s", path);
    const size_t size = strlen(path) + 1;
    if (search->used + size < sizeof search->damage->paths) {
        memcpy(search->damage->paths + search->used, path, size);
        search->used += size;
    }
}

static bool keep_searching(struct fs_observer *observer, const char *phase, uint64_t done,
                           uint64_t total)
{
    (void)phase;
    (void)done;
    (void)total;
    return !request_is_cancelled(((struct damage_search *)observer)->request);
}

static int answer_damage(struct request *request, union message *message)
{
    struct damage_search search = {
        .observer = {.damaged = note_damaged, .progress = keep_searching},
        .request = request,
        .damage = &message->damage,
    };
    return fs_find_damaged(request->server->fs, &search.observer, &message->damage.files);
}

static int answer_grow(struct request *request, union message *message)
{
    struct control_grow *grow = &message->grow;
    grow->outcome.result = server_grow(request->server, grow->size, &grow->outcome.error);
    return 0;
}

/* Where a file's bytes lie is not the caller's to know, so any range stands for the whole,
 * unless ext4 would refuse it. */
static int answer_trim(struct request *request, union message *message)
{
    struct kv_identity identity;
    kv_get_identity(request->server->kv, &identity);
    if (message->trim.start >= identity.size || message->trim.len < identity.block_size)
        return -EINVAL;
    request_await_forgets(request);
    uint64_t bytes;
    const int result = fs_trim(request->server->fs, &bytes);
    message->trim.len = bytes;
    return result;
}

static int answer_remount(struct request *request, union message *message)
{
    struct control_remount *remount = &message->remount;
    remount->options[sizeof remount->options - 1] = '\0';
    remount->outcome.result =
        server_remount(request->server, remount->options, &remount->outcome.error);
    return 0;
}

static const struct answer {
    unsigned command;
    bool owner_only;
    int (*give)(struct request *request, union message *message);
} answers[] = {
    {CONTROL_HELLO, false, answer_hello},
    {CONTROL_STATS, false, answer_stats},
    {CONTROL_SEGMENTS, false, answer_segments},
    {CONTROL_SYNC, false, answer_sync},
    {CONTROL_WEAR, true, answer_wear},
    {CONTROL_SCRUB, true, answer_scrub},
    {CONTROL_DAMAGE, true, answer_damage},
    {CONTROL_GROW, true, answer_grow},
    {CONTROL_REMOUNT, true, answer_remount},
    {CONTROL_BARRIERS, false, answer_barriers},
    {CONTROL_PERIOD, true, answer_period},
    {CONTROL_HISTORY, false, answer_history},
    {FITRIM, true, answer_trim},
};

static int answer(struct request *request, unsigned command, struct slice in,
                  union message *message)
{
    for (size_t i = 0; i < ARRAY_SIZE(answers); i++) {
        if (answers[i].command != command)
            continue;
        if (answers[i].owner_only && !privilege_may_administer(request->header))
            return -EPERM;
        memset(message, 0, sizeof *message); /* the scratch space last held someone's file */
        put_slice((uint8_t *)message, in);
        return answers[i].give(request, message);
    }
    return -ENOTTY;
}

static void on_ioctl(fuse_req_t req, fuse_ino_t node, unsigned command, void *address,
                     struct fuse_file_info *info, unsigned flags, const void *in, size_t in_size,
                     size_t out_size)
{
    (void)node;
    (void)address;
    (void)info;
    (void)flags;
    struct request *request = request_of(req);
    union message *message = (union message *)request->scratch;
    const struct slice input = {in, min_size(in_size, sizeof *message)};
    if (file_flags_answer(req, input))
        return;
    const int result = answer(request, command, input, message);
    if (result == 0)
        fuse_reply_ioctl(req, 0, message, min_size(out_size, _IOC_SIZE(command)));
    else
        reply_result(req, result);
}

void operations_add_control(struct fuse_lowlevel_ops *operations)
{
    operations->ioctl = on_ioctl;
}
