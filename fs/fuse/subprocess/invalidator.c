#include "fs/fuse/subprocess/invalidator.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "fs/fuse/protocol/libfuse.h"
#include "fs/fuse/subprocess/subprocess.h"

enum {
    REQUEST_SIZE = MAX_TRANSFER_SIZE + FUSE_MIN_READ_BUFFER,
    TICK_MS = 1,
    LAST_REFUSALS = 64,
};

struct invalidator {
    struct subprocess subprocess;
    pthread_mutex_t lock; /* one call at a time */
};

struct notification {
    struct fuse_out_header header;
    struct fuse_notify_inval_inode_out range;
};

/* The subprocess's side */

struct descriptors {
    int socket;
    int device;
};

static void *pass_on_notifications(void *argument)
{
    const struct descriptors *own = argument;
    struct notification message;
    while (subprocess_receive(own->socket, &message, sizeof message)) {
        const bool done = write(own->device, &message, sizeof message) == sizeof message;
        subprocess_send(own->socket, &done, sizeof done);
    }
    return NULL;
}

/* Answers as the kernel does for a dead daemon. Returns false if there was no request. */
static bool refuse_request(int device, struct fuse_in_header *request)
{
    if (read(device, request, REQUEST_SIZE) <= 0)
        return false;
    const struct fuse_out_header reply = {sizeof reply, -ENOTCONN, request->unique};
    return write(device, &reply, sizeof reply) > 0 || errno == ENOENT; /* a FORGET takes none */
}

static void subprocess_main(int socket, int device)
{
    struct descriptors own = {socket, device};
    struct fuse_in_header *request = malloc(REQUEST_SIZE);
    pthread_t notifier;
    if (request && pthread_create(&notifier, NULL, pass_on_notifications, &own) == 0) {
        TEMP_FAILURE_RETRY(poll(&(struct pollfd){socket, POLLRDHUP, 0}, 1, -1));
        while (pthread_tryjoin_np(notifier, NULL) != 0)
            if (!refuse_request(device, request))
                poll(NULL, 0, TICK_MS);
        for (int i = 0; i < LAST_REFUSALS && refuse_request(device, request); i++)
            continue;
    }
    free(request);
}

/* The daemon's side */

int invalidator_create(struct invalidator **out)
{
    struct subprocess subprocess;
    const int result = subprocess_start(&subprocess, "ember-pages", subprocess_main);
    if (result != 0)
        return result;
    *out = malloc(sizeof **out);
    if (!*out) {
        subprocess_stop(&subprocess);
        return -ENOMEM;
    }
    **out = (struct invalidator){subprocess, PTHREAD_MUTEX_INITIALIZER};
    return 0;
}

int invalidator_attach(struct invalidator *invalidator, int device)
{
    uint32_t original = (uint32_t)device;
    const int result =
        ioctl(invalidator->subprocess.device, FUSE_DEV_IOC_CLONE, &original) == 0 ? 0 : -errno;
    subprocess_close_device(&invalidator->subprocess);
    return result;
}

void invalidator_destroy(struct invalidator *invalidator)
{
    if (invalidator)
        subprocess_stop(&invalidator->subprocess);
    free(invalidator);
}

bool invalidator_drop_pages(struct invalidator *invalidator, uint64_t ino, uint64_t offset,
                            uint64_t size)
{
    const struct notification message = {
        .header = {.len = sizeof message, .error = FUSE_NOTIFY_INVAL_INODE},
        .range = {ino, (int64_t)offset, (int64_t)size},
    };
    const int socket = invalidator->subprocess.socket;
    bool done = false;
    pthread_mutex_lock(&invalidator->lock);
    const bool answered = subprocess_send(socket, &message, sizeof message) &&
                          subprocess_receive(socket, &done, sizeof done);
    pthread_mutex_unlock(&invalidator->lock);
    return answered && done;
}
