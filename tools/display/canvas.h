/* Drawing on part of the curses screen. Nothing is drawn outside the part, however small it is. */
#ifndef TOOLS_DISPLAY_CANVAS_H
#define TOOLS_DISPLAY_CANVAS_H

#include "tools/display/console.h"

struct canvas {
    const struct console *console;
    int top;
    int left;
    int height;
    int width;
};

/* Takes over the terminal. Returns false if curses does not know its kind. */
bool canvas_start(const struct console *console);
void canvas_stop(void);

/* Clears the screen and returns all of it. canvas_show() brings the drawing to the terminal. */
struct canvas canvas_begin(const struct console *console);
void canvas_show(void);

enum {
    CANVAS_NO_KEY = -1
};

/* Waits at most @timeout_ms for a key. A resize counts as one. */
int canvas_wait_for_key(int timeout_ms);

/* Each cuts a part off @canvas and returns it. */
struct canvas canvas_take_rows(struct canvas *canvas, int count);
struct canvas canvas_take_columns(struct canvas *canvas, int count);

/* Returns the column after the text. What is not printable is escaped. */
int canvas_printf(const struct canvas *canvas, int row, int column, enum text_style style,
                  const char *format, ...) __attribute__((format(printf, 5, 6)));

/* Draws an untrusted @name in @width columns. Of one that is too long it shows the end. */
void canvas_name(const struct canvas *canvas, int row, int column, int width, const char *name);

/* Takes a row for @title, a rule, and @caption at the far end if it fits. */
void canvas_heading(struct canvas *canvas, const char *title, const char *caption);

/* A cell filled from below to @eighths, 0 to 8. */
const char *canvas_level(const struct canvas *canvas, int eighths);

#endif
