/* What a check tells its caller, as it goes and at its end. */
#ifndef FS_CHECK_REPORT_H
#define FS_CHECK_REPORT_H

#include "base/bytes.h"

#include <errno.h>

/* Embed it to give the functions more state. Any of them may be NULL. Texts and paths hold names
 * as they are: escape them before they reach a terminal. */
struct fs_observer {
    /* One inconsistency, in one line. */
    void (*problem)(struct fs_observer *observer, const char *text);
    /* A file or directory that lost data. One without a path is called "inode N". */
    void (*damaged)(struct fs_observer *observer, const char *path);
    /* @done rises to @total in each @phase. Returning false cancels the work with -ECANCELED. */
    bool (*progress)(struct fs_observer *observer, const char *phase, uint64_t done,
                     uint64_t total);
};

/* Returns -ECANCELED if @observer wants the work to stop. @done may overshoot. */
static inline int report_progress(struct fs_observer *observer, const char *phase, uint64_t done,
                                  uint64_t total)
{
    if (!observer->progress || observer->progress(observer, phase, min_u64(done, total), total))
        return 0;
    return -ECANCELED;
}

struct fs_check_result {
    uint64_t problems;      /* found; 0 means clean. Orphans that a crash left are no problem. */
    uint64_t unrepaired;    /* of those, how many remain */
    uint64_t damaged_files; /* that lost data */
    uint64_t inodes;
    uint64_t directories;
    uint64_t blocks;
    bool needs_consent; /* fs_preen() left problems whose repair would drop something */
};

#endif
