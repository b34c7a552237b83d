#include "fs/fuse/subprocess/sync_hook.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/mount.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "fs/fuse/protocol/libfuse.h"
#include "fs/fuse/subprocess/subprocess.h"

enum {
    FILE_NODE = FUSE_ROOT_ID + 1,
    MAX_WRITE = 4096,
    VALID_SECONDS = INT32_MAX,
    SUBPROCESS_TIMEOUT_MS = 60 * 1000, /* one that is killed may wait for us before it hangs up */
};

struct sync_hook {
    struct subprocess subprocess;
    struct sync_listener *listener;
    pthread_t thread;
    bool running;
    int stop_event;
    unsigned orders; /* that the subprocess has yet to answer */
    uint64_t held;   /* the SETATTR that sync(2) waits on, or 0 */
};

/* The subprocess's side. Its first order is to mount, and each later one to dirty the file. */

/* Returns a descriptor of the root, or a negative errno. */
static int mount_nowhere(int device)
{
    char number[16];
    snprintf(number, sizeof number, "%d", device);
    const char *const settings[][2] = {
        {"source", "emberfs-sync"}, {"fd", number},        {"rootmode", "40000"}, {"user_id", "0"},
        {"group_id", "0"},          {"allow_other", NULL}, {"lazytime", NULL},
    };
    const int context = fsopen("fuse", FSOPEN_CLOEXEC);
    if (context < 0)
        return -errno;
    int status = 0;
    for (size_t i = 0; i < ARRAY_SIZE(settings) && status == 0; i++)
        status = fsconfig(context, settings[i][1] ? FSCONFIG_SET_STRING : FSCONFIG_SET_FLAG,
                          settings[i][0], settings[i][1], 0);
    if (status == 0)
        status = fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0);
    const int root = status == 0 ? fsmount(context, FSMOUNT_CLOEXEC, 0) : -1;
    const int result = root < 0 ? -errno : root;
    close(context);
    return result;
}

/* A write dirties the times only if the kernel's coarse clock has moved on from them. */
static void await_tick(void)
{
    struct timespec start;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME_COARSE, &start);
    do {
        clock_sleep_ns(NS_PER_MS);
        clock_gettime(CLOCK_REALTIME_COARSE, &now);
    } while (now.tv_sec == start.tv_sec && now.tv_nsec == start.tv_nsec);
}

static void subprocess_main(int socket, int device)
{
    char order;
    if (!subprocess_receive(socket, &order, sizeof order))
        return;
    const int root = mount_nowhere(device);
    close(device);
    int result = root < 0 ? root : 0;
    int file = -1;
    while (subprocess_send(socket, &result, sizeof result) && result == 0 &&
           subprocess_receive(socket, &order, sizeof order)) {
        if (file < 0) /* direct, since a dirty page would be written back by the clock */
            file = openat(root, "file", O_WRONLY | O_DIRECT | O_CLOEXEC);
        else
            await_tick();
        result = file >= 0 && pwrite(file, "", 1, 0) == 1 ? 0 : -errno;
    }
}

/* The daemon's side. Each step returns 0, or a negative errno if the hook cannot go on. */

static int reply(const struct sync_hook *hook, uint64_t unique, int result, struct slice body)
{
    struct fuse_out_header header = {(uint32_t)(sizeof header + body.size), result, unique};
    const struct iovec parts[] = {{&header, sizeof header}, {(void *)body.bytes, body.size}};
    /* ENOENT: nobody waits for it, as for a FORGET. */
    return writev(hook->subprocess.device, parts, 2) > 0 || errno == ENOENT ? 0 : -errno;
}

#define REPLY_WITH(hook, unique, body)                                                             \
    reply(hook, unique, 0, (struct slice){(const uint8_t *)&(body), sizeof(body)})

static struct fuse_attr attributes_of(uint64_t node)
{
    const uint32_t type = node == FILE_NODE ? S_IFREG : S_IFDIR;
    return (struct fuse_attr){.ino = node, .size = 1, .mode = type | S_IRWXU, .nlink = 1};
}

static int reply_attributes(const struct sync_hook *hook, uint64_t unique, uint64_t node)
{
    const struct fuse_attr_out body = {.attr_valid = VALID_SECONDS, .attr = attributes_of(node)};
    return REPLY_WITH(hook, unique, body);
}

static int give_order(struct sync_hook *hook)
{
    hook->orders++;
    return subprocess_send(hook->subprocess.socket, "", 1) ? 0 : -EPIPE;
}

static int serve_request(struct sync_hook *hook)
{
    static const struct fuse_init_out features = {.major = FUSE_KERNEL_VERSION,
                                                  .minor = FUSE_KERNEL_MINOR_VERSION,
                                                  .flags = FUSE_WRITEBACK_CACHE,
                                                  .max_write = MAX_WRITE};
    static const struct fuse_write_out written = {.size = 1};
    const struct fuse_entry_out entry = {.nodeid = FILE_NODE,
                                         .entry_valid = VALID_SECONDS,
                                         .attr_valid = VALID_SECONDS,
                                         .attr = attributes_of(FILE_NODE)};
    union {
        struct fuse_in_header header;
        uint8_t bytes[FUSE_MIN_READ_BUFFER];
    } request;
    if (read(hook->subprocess.device, &request, sizeof request) < 0)
        return errno == EAGAIN || errno == ENOENT ? 0 : -errno;

    const uint64_t unique = request.header.unique;
    switch (request.header.opcode) {
    case FUSE_INIT:
        return REPLY_WITH(hook, unique, features);
    case FUSE_LOOKUP:
        return REPLY_WITH(hook, unique, entry);
    case FUSE_GETATTR:
        return reply_attributes(hook, unique, request.header.nodeid);
    case FUSE_WRITE:
        return REPLY_WITH(hook, unique, written);
    case FUSE_SETATTR:
        if (request.header.pid == (uint32_t)hook->subprocess.pid)
            return -EPIPE; /* it is closing the file, so it was killed */
        hook->held = unique;
        return give_order(hook);
    default:
        return reply(hook, unique, -ENOSYS, (struct slice){0});
    }
}

static int take_answer(struct sync_hook *hook)
{
    int result;
    if (!subprocess_receive(hook->subprocess.socket, &result, sizeof result))
        return -EPIPE;
    if (result != 0 || --hook->orders > 0 || hook->held == 0)
        return result;
    hook->listener->sync(hook->listener);
    const uint64_t unique = hook->held;
    hook->held = 0;
    return reply_attributes(hook, unique, FILE_NODE);
}

/* Gives -ECANCELED once the hook is told to stop. */
static int handle_event(struct sync_hook *hook)
{
    struct pollfd fds[] = {{hook->stop_event, POLLIN, 0},
                           {hook->subprocess.socket, POLLIN, 0},
                           {hook->subprocess.device, POLLIN, 0}};
    const int ready = poll(fds, ARRAY_SIZE(fds), hook->orders > 0 ? SUBPROCESS_TIMEOUT_MS : -1);
    if (ready <= 0)
        return ready == 0 ? -ETIMEDOUT : 0;
    if (fds[0].revents)
        return -ECANCELED;
    return fds[1].revents ? take_answer(hook) : serve_request(hook);
}

static void *run(void *argument)
{
    struct sync_hook *hook = argument;
    int result;
    do
        result = handle_event(hook);
    while (result == 0);
    if (result != -ECANCELED) {
        hook->listener->lost(hook->listener);
        hook->listener->sync(hook->listener); /* for a sync(2) that is waiting now */
        subprocess_close_device(&hook->subprocess);
    }
    return NULL;
}

int sync_hook_create(struct sync_hook **out)
{
    struct subprocess subprocess;
    const int result = subprocess_start(&subprocess, "ember-sync-hook", subprocess_main);
    if (result != 0)
        return result;
    *out = malloc(sizeof **out);
    if (!*out) {
        subprocess_stop(&subprocess);
        return -ENOMEM;
    }
    **out = (struct sync_hook){.subprocess = subprocess, .stop_event = -1};
    return 0;
}

int sync_hook_start(struct sync_hook *hook, struct sync_listener *listener)
{
    hook->listener = listener;
    hook->stop_event = eventfd(0, EFD_CLOEXEC);
    int result = hook->stop_event < 0 ? -errno : give_order(hook);
    if (result == 0) /* the device cannot be polled until it is mounted */
        result = take_answer(hook);
    if (result == 0)
        result = give_order(hook);
    while (result == 0 && hook->orders > 0)
        result = handle_event(hook);
    if (result == 0)
        result = -pthread_create(&hook->thread, NULL, run, hook);
    hook->running = result == 0;
    return result;
}

void sync_hook_stop(struct sync_hook *hook)
{
    if (!hook || !hook->running)
        return;
    eventfd_write(hook->stop_event, 1);
    pthread_join(hook->thread, NULL);
    hook->running = false;
}

void sync_hook_destroy(struct sync_hook *hook)
{
    if (!hook)
        return;
    sync_hook_stop(hook);
    subprocess_stop(&hook->subprocess);
    if (hook->stop_event >= 0)
        close(hook->stop_event);
    free(hook);
}
