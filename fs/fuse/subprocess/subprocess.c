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

int subprocess_start(struct subprocess *subprocess, const char *name,
                     void (*body)(int socket, int device))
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
            body(ends[1], device);
        _exit(EXIT_SUCCESS);
    }
    const int result = pid < 0 ? -errno : 0;
    close(ends[1]);
    *subprocess = (struct subprocess){pid, ends[0], device};
    if (result != 0)
        subprocess_stop(subprocess);
    return result;
}

void subprocess_close_device(struct subprocess *subprocess)
{
    if (subprocess->device >= 0)
        close(subprocess->device);
    subprocess->device = -1;
}

void subprocess_stop(struct subprocess *subprocess)
{
    subprocess_close_device(subprocess);
    shutdown(subprocess->socket, SHUT_RDWR);
    close(subprocess->socket);
    while (subprocess->pid > 0 && waitpid(subprocess->pid, NULL, 0) < 0 && errno == EINTR)
        continue;
}

bool subprocess_send(int socket, const void *message, size_t size)
{
    return TEMP_FAILURE_RETRY(send(socket, message, size, MSG_NOSIGNAL)) == (ssize_t)size;
}

bool subprocess_receive(int socket, void *message, size_t size)
{
    return TEMP_FAILURE_RETRY(recv(socket, message, size, 0)) == (ssize_t)size;
}
