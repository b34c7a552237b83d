#include "kv/device/host_cache.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/loop.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "kv/device/descriptor.h"

enum {
    SYSFS_SECTOR = 512,
    PAGE_TABLE_ENTRY = 8,
};

int host_cache_of_image(struct host_cache *cache, int fd)
{
    cache->fd = descriptor_duplicate(fd);
    return cache->fd < 0 ? -errno : 0;
}

static bool read_attribute(dev_t device, const char *name, char value[static PATH_MAX])
{
    snprintf(value, PATH_MAX, "/sys/dev/block/%u:%u/%s", major(device), minor(device), name);
    int fd = descriptor_open(value, O_RDONLY);
    const ssize_t size = fd < 0 ? 0 : read(fd, value, PATH_MAX);
    descriptor_close(&fd);
    if (size > 0)
        value[size - 1] = '\0'; /* was a newline */
    return size > 0;
}

/* The file is opened now: later, the store's own mount may cover its name. */
void host_cache_of_block_device(struct host_cache *cache, int fd)
{
    struct stat status;
    char text[PATH_MAX];
    if (fstat(fd, &status) < 0)
        return;
    const bool is_partition = read_attribute(status.st_rdev, "start", text);
    const uint64_t start = is_partition ? strtoull(text, NULL, 10) * SYSFS_SECTOR : 0;
    const char *attribute = is_partition ? "../loop/backing_file" : "loop/backing_file";
    struct loop_info64 loop = {0};
    if (!read_attribute(status.st_rdev, attribute, text) || ioctl(fd, LOOP_GET_STATUS64, &loop) < 0)
        return;
    /* In another mount namespace, the name may be that of another file. */
    if (stat(text, &status) < 0 || status.st_dev != loop.lo_device ||
        status.st_ino != loop.lo_inode)
        return;
    cache->fd = descriptor_open(text, O_RDONLY);
    cache->origin = loop.lo_offset + start;
}

void host_cache_close(struct host_cache *cache)
{
    descriptor_close(&cache->fd);
}

/* A dirty page cannot be dropped. sync_file_range() would be cheaper, but does nothing through
 * overlayfs and leaves the pages of NFS uncommitted. */
static void write_back(struct host_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    /* Those two say that the host cannot be written at all. */
    if (fdatasync(cache->fd) < 0 && errno != EINVAL && errno != EROFS && cache->error == 0)
        cache->error = -errno;
    pthread_mutex_unlock(&cache->lock);
}

/* As much as one page of page table entries maps. Folios are aligned to their size. */
static uint64_t largest_folio(void)
{
    const uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    return page * (page / PAGE_TABLE_ENTRY);
}

void host_cache_drop(struct host_cache *cache, uint64_t offset, uint64_t size)
{
    if (cache->fd < 0 || size == 0)
        return;
    write_back(cache);
    /* The kernel keeps a folio that lies only partly in the range. */
    const uint64_t folio = largest_folio();
    const uint64_t first = (cache->origin + offset) / folio;
    const uint64_t last = (cache->origin + offset + size - 1) / folio;
    posix_fadvise(cache->fd, (off_t)(first * folio), (off_t)((last - first + 1) * folio),
                  POSIX_FADV_DONTNEED);
}

int host_cache_take_error(struct host_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    const int error = cache->error;
    cache->error = 0;
    pthread_mutex_unlock(&cache->lock);
    return error;
}
