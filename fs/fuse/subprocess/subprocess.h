/* A small process that makes a call which the daemon must not make itself.
 *
 * A thread that waits in the kernel for its own process to answer a FUSE request cannot be killed,
 * and keeps the FUSE device open. If the process is killed then, neither ever ends. */
#ifndef FS_FUSE_SUBPROCESS_SUBPROCESS_H
#define FS_FUSE_SUBPROCESS_SUBPROCESS_H

#include <stdbool.h>
#include <sys/types.h>

struct subprocess {
    pid_t pid;
    int socket; /* carries whole messages; the process ends when it is closed */
    int device; /* /dev/fuse, newly opened and shared with the process; or -1 once closed */
};

/* Runs @body in a new process called @name, which has no other descriptors of the daemon's. Call it
 * before there are threads or much memory. Returns 0 or a negative errno. */
int subprocess_start(struct subprocess *subprocess, const char *name,
                     void (*body)(int socket, int device));
void subprocess_close_device(struct subprocess *subprocess);
/* Closes both descriptors, and waits for the process. */
void subprocess_stop(struct subprocess *subprocess);

/* For both ends of the socket. Each returns false if the other end has gone. */
bool subprocess_send(int socket, const void *message, size_t size);
bool subprocess_receive(int socket, void *message, size_t size);

#endif
