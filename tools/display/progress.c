#include "tools/display/progress.h"

#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/clock.h"

#define REDRAW_NS (100 * NS_PER_MS)

enum {
    MAX_WIDTH = 79,
    LABEL_WIDTH = 24,
    FRAME_WIDTH = sizeof " [] 100%" - 1,
};

/* The last column stays empty: some terminals wrap when it is written. */
static int line_width(void)
{
    struct winsize window;
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &window) < 0 || window.ws_col == 0)
        return MAX_WIDTH;
    return (int)min_u64(window.ws_col - 1U, MAX_WIDTH);
}

static void draw(const char *label, double share)
{
    const int width = line_width();
    const int cells = width > LABEL_WIDTH + FRAME_WIDTH ? width - LABEL_WIDTH - FRAME_WIDTH : 0;
    char bar[MAX_WIDTH + 1] = {0};
    memset(bar, '.', (size_t)cells);
    memset(bar, '#', (size_t)(share * cells));

    char line[2 * MAX_WIDTH];
    snprintf(line, sizeof line, "%-*.*s [%s] %3d%%", LABEL_WIDTH, LABEL_WIDTH, label, bar,
             (int)(share * 100));
    fprintf(stderr, "\r%.*s", width, line);
}

void progress_update(struct progress *progress, const char *label, uint64_t done, uint64_t total)
{
    const uint64_t now = clock_now_ns();
    if (now < progress->next_draw_ns)
        return;
    const bool first_call = progress->next_draw_ns == 0;
    progress->next_draw_ns = now + REDRAW_NS;
    if (!progress->always && (first_call || !isatty(STDERR_FILENO)))
        return;
    fflush(stdout);
    draw(label, done < total ? (double)done / (double)total : 1);
    progress->drawn = true;
}

void progress_clear(struct progress *progress)
{
    if (progress->drawn)
        fprintf(stderr, "\r%*s\r", line_width(), "");
    progress->drawn = false;
}
