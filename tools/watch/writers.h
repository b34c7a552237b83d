/* Who wrote how much, added up over successive reports of the daemon's table. A writer that came
 * and went between two reports is missed, so each figure is a lower bound. */
#ifndef TOOLS_WATCH_WRITERS_H
#define TOOLS_WATCH_WRITERS_H

#include <stdbool.h>
#include <stddef.h>

#include "fs/stats/activity.h"

enum {
    WRITERS_CAPACITY = 4 * ACTIVITY_ROWS
};

struct writer {
    uint64_t id; /* an inode number or a pid */
    uint64_t bytes;
    uint64_t rate; /* bytes a second between the last two reports */
    char name[ACTIVITY_NAME_SIZE];
};

/* Starts as all zeros. */
struct writers {
    struct writer list[WRITERS_CAPACITY]; /* the fastest first, and then those with most bytes */
    size_t count;
    struct activity_row previous[ACTIVITY_ROWS];
    uint64_t previous_ns;
};

/* Takes in one of a report's tables. The threads of a process count as one writer. */
void writers_update(struct writers *writers, const struct activity_row *rows, uint64_t time_ns);

/* Counts from the latest report on. */
void writers_restart(struct writers *writers);

/* Forgets the rates, which leaves the list in order of bytes. */
void writers_settle(struct writers *writers);

struct writer_title {
    char text[ACTIVITY_NAME_SIZE + 32]; /* untrusted bytes */
};

/* A file's path, or a process's name and pid, with a stand-in for a name that is unknown. */
struct writer_title writer_title(const struct writer *writer, bool is_file);

#endif
