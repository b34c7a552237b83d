#include "fs/fuse/mount/fusermount.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROGRAM "fusermount3"

enum {
    OPTIONS_SIZE = 2 * PATH_MAX + 128
};

/* @socket, unless negative, is where fusermount3 is to send the descriptor. */
static _Noreturn void become_fusermount(const char *const *arguments, int socket, int complaints)
{
    dup2(complaints, STDERR_FILENO);
    if (socket >= 0) {
        char number[16];
        snprintf(number, sizeof number, "%d", socket);
        setenv("_FUSE_COMMFD", number, 1);
        fcntl(socket, F_SETFD, 0);
    }
    execvp(PROGRAM, (char *const *)arguments);
    dprintf(STDERR_FILENO, "cannot run " PROGRAM " (package fuse3): %s", strerror(errno));
    _exit(EXIT_FAILURE);
}

static int run(const char *const *arguments, int socket, struct error *error)
{
    int complaints[2];
    if (pipe2(complaints, O_CLOEXEC | O_NONBLOCK) != 0)
        return error_set(error, -EMFILE, "cannot run " PROGRAM ": %s", strerror(errno));
    const pid_t child = fork();
    if (child == 0)
        become_fusermount(arguments, socket, complaints[1]);
    int status = -1;
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;

    char said[sizeof error->text] = {0};
    const bool has_reason = read(complaints[0], said, sizeof said - 1) > 0;
    close(complaints[0]);
    close(complaints[1]);
    if (status == 0)
        return 0;
    said[strcspn(said, "\n")] = '\0';
    return error_set(error, -EPERM, "%s", has_reason ? said : PROGRAM " failed");
}

static int receive_descriptor(int socket)
{
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {0};
    struct msghdr message = {
        .msg_iov = &(struct iovec){&byte, 1},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = sizeof control,
    };
    if (recvmsg(socket, &message, MSG_CMSG_CLOEXEC | MSG_DONTWAIT) <= 0)
        return -EPROTO;
    const struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    if (!header || header->cmsg_type != SCM_RIGHTS)
        return -EPROTO;
    int fd;
    memcpy(&fd, CMSG_DATA(header), sizeof fd);
    return fd;
}

static void format_options(const char *source, const struct mount_options *options,
                           char text[static OPTIONS_SIZE])
{
    const unsigned long flags = options->flags;
    text +=
        sprintf(text, "%s%s%s%s%s%ssubtype=emberfs,default_permissions,fsname=",
                flags & MS_RDONLY ? "ro," : "rw,", flags & MS_NOEXEC ? "noexec," : "",
                flags & MS_SYNCHRONOUS ? "sync," : "", flags & MS_DIRSYNC ? "dirsync," : "",
                flags & MS_NOATIME ? "noatime," : "", options->allow_other ? "allow_other," : "");
    for (size_t i = 0; i < PATH_MAX && source[i] != '\0'; i++) {
        if (source[i] == ',' || source[i] == '\\')
            *text++ = '\\';
        *text++ = source[i];
    }
    *text = '\0';
}

int fusermount_mount(const char *source, const char *directory, const struct mount_options *options,
                     struct error *error)
{
    if (options->flags & MS_NOSYMFOLLOW)
        return error_set(error, -EPERM, "only root can mount with nosymfollow");
    char text[OPTIONS_SIZE];
    format_options(source, options, text);
    int sockets[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets) != 0)
        return error_set(error, -EMFILE, "cannot run " PROGRAM ": %s", strerror(errno));
    int result =
        run((const char *[]){PROGRAM, "-o", text, "--", directory, NULL}, sockets[1], error);
    if (result == 0) {
        result = receive_descriptor(sockets[0]);
        if (result < 0)
            error_describe(error, PROGRAM " sent no descriptor");
    }
    close(sockets[0]);
    close(sockets[1]);
    return result;
}

int fusermount_unmount(const char *directory, bool lazy, struct error *error)
{
    return run((const char *[]){PROGRAM, lazy ? "-uz" : "-u", "--", directory, NULL}, -1, error);
}
