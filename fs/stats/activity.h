/* The files and the processes that write most, in fixed memory.
 *
 * Each has a small table. A newcomer takes the row that has written least of late, so a heavy
 * writer keeps its row and an exact count, while light ones come and go. */
#ifndef FS_STATS_ACTIVITY_H
#define FS_STATS_ACTIVITY_H

#include <stdint.h>

enum {
    ACTIVITY_ROWS = 32,
    ACTIVITY_NAME_SIZE = 200,
};

/* Fields have fixed widths, so that rows can be passed between processes as they are. */
struct activity_row {
    uint64_t id;                   /* an inode number, or the ID of a thread */
    uint64_t bytes;                /* written since @id took this row */
    uint32_t tenure;               /* 0 in an unused row; changes whenever the row changes hands */
    uint32_t pid;                  /* of the process that the thread belongs to; 0 for a file */
    char name[ACTIVITY_NAME_SIZE]; /* untrusted bytes, terminated; empty if unknown */
};

/* Rows keep their places, so two reports can be compared row by row. */
struct activity_report {
    struct activity_row files[ACTIVITY_ROWS];
    struct activity_row processes[ACTIVITY_ROWS];
};

struct activity;

/* Returns 0 or -ENOMEM. */
int activity_create(struct activity **out);
void activity_destroy(struct activity *activity);

/* Counts one write, from any thread. @thread is the pid of the FUSE request: 0 if unknown. */
void activity_note_write(struct activity *activity, uint64_t inode, uint32_t thread,
                         uint64_t bytes);

/* Processes come with their names. Files do not: see activity_name_row(). */
void activity_get_report(struct activity *activity, struct activity_report *report);

/* Sets @row's name. Of one that is too long it keeps the end, which says most about a path. */
void activity_name_row(struct activity_row *row, const char *name);

#endif
