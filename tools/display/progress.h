/* A progress bar on standard error. It shows only on a terminal, and only if the work is slow. */
#ifndef TOOLS_DISPLAY_PROGRESS_H
#define TOOLS_DISPLAY_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

/* Starts as all zeros. */
struct progress {
    bool always; /* draw at once, and on a pipe too, as `fsck -C` asks */
    bool drawn;
    uint64_t next_draw_ns;
};

/* Cheap enough to call for each item. @label is a few words of the program's own. */
void progress_update(struct progress *progress, const char *label, uint64_t done, uint64_t total);

/* Erases the bar. Call it at the end, and before printing; an update brings the bar back. */
void progress_clear(struct progress *progress);

#endif
