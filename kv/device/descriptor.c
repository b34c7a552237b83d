#include "kv/device/descriptor.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

int descriptor_duplicate(int fd)
{
    return fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

int descriptor_open(const char *path, int flags)
{
    const int fd = open(path, flags | O_CLOEXEC | O_NOCTTY, 0600);
    if (fd < 0 || fd > STDERR_FILENO)
        return fd;
    const int moved = descriptor_duplicate(fd);
    close(fd);
    return moved;
}

int descriptor_reopen(int fd, int flags)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return descriptor_open(path, flags);
}

void descriptor_close(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}
