#include "fs/fuse/requests/privilege.h"

#include <errno.h>
#include <linux/capability.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    PATH_SIZE = 64,
    MAP_SIZE = 256,
};

/* Requests number threads as our pid namespace does, and /proc may be another's. */
static bool is_in_proc(uint32_t thread)
{
    char own[PATH_SIZE] = {0};
    return thread != 0 && readlink("/proc/self", own, sizeof own - 1) > 0 &&
           strtol(own, NULL, 10) == getpid();
}

/* Returns 0 if @thread shares our namespace of @kind, -EXDEV if not, or another negative errno. */
static int compare_namespace(uint32_t thread, const char *kind)
{
    char path[PATH_SIZE];
    struct stat ours;
    struct stat theirs;
    snprintf(path, sizeof path, "/proc/self/ns/%s", kind);
    if (stat(path, &ours) != 0)
        return errno == ENOENT ? 0 : -errno; /* this kernel has none of that kind */
    snprintf(path, sizeof path, "/proc/%u/ns/%s", thread, kind);
    if (stat(path, &theirs) != 0)
        return -errno;
    return ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino ? 0 : -EXDEV;
}

static bool read_uid_map(uint32_t thread, char map[static MAP_SIZE])
{
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "/proc/%u/uid_map", thread);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    const ssize_t size = read(fd, map, MAP_SIZE - 1);
    close(fd);
    map[size < 0 ? 0 : size] = '\0';
    return size > 0;
}

/* A daemon without CAP_SYS_PTRACE may not see root's namespaces, but may see how it maps users. */
static bool shares_users(uint32_t thread)
{
    const int result = compare_namespace(thread, "user");
    if (result != -EACCES)
        return result == 0;
    char ours[MAP_SIZE];
    char theirs[MAP_SIZE];
    return read_uid_map((uint32_t)getpid(), ours) && read_uid_map(thread, theirs) &&
           strcmp(ours, theirs) == 0;
}

static bool is_effective(uint32_t thread, unsigned capability)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, (int)thread};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capget, &header, sets) == 0 &&
           sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability);
}

/* The uid counts too, since the NFS server's threads keep their capabilities for every client. */
bool privilege_has(const struct fuse_in_header *request, unsigned capability)
{
    return request->uid == 0 && is_in_proc(request->pid) &&
           is_effective(request->pid, capability) && shares_users(request->pid);
}

bool privilege_may_administer(const struct fuse_in_header *request)
{
    if (request->uid == 0)
        return privilege_has(request, CAP_SYS_ADMIN);
    return request->uid == getuid() && is_in_proc(request->pid) &&
           compare_namespace(request->pid, "user") == 0 &&
           compare_namespace(request->pid, "mnt") == 0;
}
