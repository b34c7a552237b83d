#include "base/blank.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/bytes.h"

enum {
    CHUNK_SIZE = 32 * 1024,
    DEVICE_END_SIZE = 1024 * 1024,
};

static int check_range(int fd, off_t offset, off_t end)
{
    uint8_t chunk[CHUNK_SIZE];
    while (offset < end) {
        const ssize_t got =
            pread(fd, chunk, min_size(sizeof chunk, (uint64_t)(end - offset)), offset);
        if (got <= 0)
            return got == 0 ? 0 : -errno;
        if (chunk[0] != 0 || memcmp(chunk, chunk + 1, (size_t)got - 1) != 0)
            return -EEXIST;
        offset += got;
    }
    return 0;
}

static int check_file(int fd, off_t size)
{
    int result = 0;
    for (off_t offset = 0; result == 0 && offset < size;) {
        const off_t data = lseek(fd, offset, SEEK_DATA);
        if (data < 0 && errno == ENXIO)
            return 0;
        const off_t hole = data < 0 ? data : lseek(fd, data, SEEK_HOLE);
        if (hole <= offset) /* the host cannot tell where the holes are */
            return check_range(fd, offset, size);
        result = check_range(fd, data, hole);
        offset = hole;
    }
    return result;
}

static int check_device(int fd)
{
    const off_t size = lseek(fd, 0, SEEK_END);
    const int result = size < 0 ? -errno : check_range(fd, 0, DEVICE_END_SIZE);
    return result || size <= DEVICE_END_SIZE ? result
                                             : check_range(fd, size - DEVICE_END_SIZE, size);
}

int blank_check(const char *path)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    /* Readahead would cache the zeros of allocated but unwritten ranges, which then count as data.
     */
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    struct stat status;
    int result = fstat(fd, &status) == 0 ? 0 : -errno;
    if (result == 0)
        result = S_ISREG(status.st_mode) ? check_file(fd, status.st_size) : check_device(fd);
    close(fd);
    return result;
}
