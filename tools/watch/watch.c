#include "tools/watch/watch.h"

#include <errno.h>

#include "base/clock.h"
#include "tools/cli/cli.h"

static int take_segments(struct watch *watch, const struct control *control)
{
    const size_t count = watch->stats.segment_count;
    if (count > watch->segment_count) {
        struct kv_segment_info *segments = calloc(count, sizeof *segments);
        if (!segments)
            return -ENOMEM;
        free(watch->segments);
        watch->segments = segments;
    }
    watch->segment_count = count;
    return control_get_segments(control, watch->segments, count);
}

static int take_writers(struct watch *watch, const struct control *control)
{
    struct activity_report report;
    const int result = control_get_activity(control, &report);
    watch->writers_hidden = result == -EPERM;
    if (result < 0)
        return watch->writers_hidden ? 0 : result;
    writers_update(&watch->files, report.files, watch->now.time_ns);
    writers_update(&watch->processes, report.processes, watch->now.time_ns);
    return 0;
}

static int take_parts(struct watch *watch, const struct control *control, unsigned parts)
{
    int result = parts & WATCH_SYNC ? control_sync(control) : 0;
    if (result < 0)
        return error_set(&watch->error, result, "cannot commit: %s", strerror(-result));
    result = control_get_stats(control, &watch->stats);
    if (result == 0)
        result = control_get_barriers(control, &watch->barriers);
    if (result == 0)
        watch->now = (struct sample){clock_now_ns(), watch->stats.since_open};
    if (result == 0 && parts & WATCH_SEGMENTS)
        result = take_segments(watch, control);
    if (result == 0 && parts & WATCH_WRITERS)
        result = take_writers(watch, control);
    if (result < 0)
        error_describe(&watch->error, "cannot read its statistics: %s", strerror(-result));
    return result;
}

static bool same_mount(const struct control_hello *a, const struct control_hello *b)
{
    return a->pid == b->pid && memcmp(a->identity.uuid, b->identity.uuid, KV_UUID_SIZE) == 0;
}

int watch_poll(struct watch *watch, unsigned parts)
{
    const bool seen_before = watch->mount.magic == CONTROL_MAGIC;
    struct control control;
    int result = control_open(watch->directory, &control, &watch->error);
    const bool gone = result == 0 ? !same_mount(&watch->mount, &control.hello)
                                  : result == -EMEDIUMTYPE || result == -ENOENT;
    if (seen_before && gone) {
        result = error_set(&watch->error, -ESTALE, "was unmounted");
    } else if (result == -ENOTDIR) {
        error_describe(&watch->error, "not a directory; name the one where emberfs is mounted");
    } else if (result == 0) {
        watch->mount = control.hello;
        result = take_parts(watch, &control, parts);
    }
    control_close(&control);
    return result;
}

void watch_free(struct watch *watch)
{
    free(watch->segments);
    watch->segments = NULL;
    watch->segment_count = 0;
}

int watch_fail(const struct watch *watch)
{
    return cli_fail("%s: %s", watch->directory, watch->error.text);
}
