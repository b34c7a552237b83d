#include "fs/fuse/subprocess/subprocess.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static void close_all_but(int a, int b)
{
    const int highest = a > b ? a : b;
    for (int fd = 0; fd < highest; fd++)
        if (fd != a && fd != b)
            close(fd);
    closefrom(highest + 1);
}

int companion_start(struct companion *companion, const char *name,
                    void (*life)(int socket, int device))
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return -errno;
    const int device = open("/dev/fuse", O_RDWR | O_NONBLOCK | O_CLOEXEC);
    const pid_t pid = device < 0 ? -1 : fork();
    if (pid == 0) {
        prctl(PR_SET_NAME, name);
        setsid(); /* a signal to the daemon's group or terminal must not take both */
        close_all_but(ends[1], device);
        if (chdir("/") == 0)
            life(ends[1], device);
        _exit(EXIT_SUCCESS);
    }
    const int result = pid < 0 ? -errno : 0;
    close(ends[1]);
    *companion = (struct companion){pid, ends[0], device};
    if (result != 0)
        companion_stop(companion);
    return result;
}

void companion_close_device(struct companion *companion)
{
    if (companion->device >= 0)
        close(companion->device);
    companion->device = -1;
}

void companion_stop(struct companion *companion)
{
    companion_close_device(companion);
    shutdown(companion->socket, SHUT_RDWR);
    close(companion->socket);
    while (companion->pid > 0 && waitpid(companion->pid, NULL, 0) < 0 && errno == EINTR)
        continue;
}

bool companion_send(int socket, const void *message, size_t size)
{
    return TEMP_FAILURE_RETRY(send(socket, message, size, MSG_NOSIGNAL)) == (ssize_t)size;
}

bool companion_receive(int socket, void *message, size_t size)
{
    return TEMP_FAILURE_RETRY(recv(socket, message, size, 0)) == (ssize_t)size;
}
