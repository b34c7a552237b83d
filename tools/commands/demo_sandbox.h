/* Where the demo plays: a temporary directory with an image, its mount, and the programs at work.
 *
 * Each step returns whether it worked. If not, it has said why, or a signal has come. */
#ifndef TOOLS_DEMO_STAGE_H
#define TOOLS_DEMO_STAGE_H

#include <limits.h>

#include "tools/cli/child.h"
#include "tools/watch/watch.h"

struct stage {
    char directory[PATH_MAX - 64]; /* with room for the names inside */
    char image[PATH_MAX];
    char mount[PATH_MAX];
    char log[PATH_MAX];
    struct held_signals signals;
    int signal; /* the one that ended the demo, or 0 */
    struct child daemon;
    struct child worker;
    struct watch watch;
};

/* Checks that this machine has FUSE, fio and room for an image of @size, and makes the directory.
 * Signals are held from here on. */
bool stage_set_up(struct stage *stage, uint64_t size);
/* Stops and removes everything. If a signal ended the demo, that now ends the process. */
void stage_tear_down(struct stage *stage);

/* Makes a new image and mounts it. */
bool stage_mount(struct stage *stage, uint64_t size, enum gc_kind gc);
bool stage_unmount(struct stage *stage);

/* Starts a program, with the mount as its working directory. */
bool stage_start_worker(struct stage *stage, const char *const *argv);
/* Once the worker has ended: whether it succeeded. */
bool stage_worker_succeeded(struct stage *stage, const char *name);

/* Waits at most @timeout_ns, and less if a program ends. */
bool stage_pause(struct stage *stage, uint64_t timeout_ns);
bool stage_look(struct stage *stage, unsigned parts);

#endif
