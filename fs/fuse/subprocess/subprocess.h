/* A small process that makes a call which the daemon must not make itself.
 *
 * A thread that waits in the kernel for its own process to answer a FUSE request cannot be killed,
 * and keeps the FUSE device open. If the process is killed then, neither ever ends. */
#ifndef FS_FUSE_COMPANION_H
#define FS_FUSE_COMPANION_H

#include <stdbool.h>
#include <sys/types.h>

struct companion {
    pid_t pid;
    int socket; /* carries whole messages; the process ends when it is closed */
    int device; /* /dev/fuse, newly opened and shared with the process; or -1 once closed */
};

/* Runs @life in a new process called @name, which has no other descriptors of the daemon's. Call it
 * before there are threads or much memory. Returns 0 or a negative errno. */
int companion_start(struct companion *companion, const char *name,
                    void (*life)(int socket, int device));
void companion_close_device(struct companion *companion);
/* Closes both descriptors, and waits for the process. */
void companion_stop(struct companion *companion);

/* For both ends of the socket. Each returns false if the other end has gone. */
bool companion_send(int socket, const void *message, size_t size);
bool companion_receive(int socket, void *message, size_t size);

#endif
