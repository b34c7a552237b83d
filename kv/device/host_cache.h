/* The host's page cache under a store. After a failed writeback it keeps the pages, marked clean,
 * so it can show bytes that the medium does not hold. */
#ifndef KV_DEVICE_HOST_CACHE_H
#define KV_DEVICE_HOST_CACHE_H

#include <pthread.h>
#include <stdint.h>

struct host_cache {
    int fd;          /* the file whose pages serve our reads, or -1 */
    uint64_t origin; /* where the device starts in that file */
    pthread_mutex_t lock;
    int error; /* of a writeback, until host_cache_take_error() */
};

#define HOST_CACHE_NONE ((struct host_cache){.fd = -1, .lock = PTHREAD_MUTEX_INITIALIZER})

/* Returns 0 or a negative errno. */
int host_cache_of_image(struct host_cache *cache, int fd);

/* A block device is read directly, but a loop device then reads its backing file's cache. Leaves
 * @cache alone for other devices, and if this process cannot find or read that file. */
void host_cache_of_block_device(struct host_cache *cache, int fd);

void host_cache_close(struct host_cache *cache);

/* Writes back what is dirty, and drops at least the range. Pages that someone has mapped stay. */
void host_cache_drop(struct host_cache *cache, uint64_t offset, uint64_t size);

/* The kernel reports a failed writeback only once, so a flush must call this after its own
 * fdatasync(). Returns 0, or the negative errno that a drop was given since the last call. */
int host_cache_take_error(struct host_cache *cache);

#endif
