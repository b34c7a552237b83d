/* Text for people, with colour and block characters where the stream can show them. */
#ifndef TOOLS_CONSOLE_H
#define TOOLS_CONSOLE_H

#include <stdio.h>

#include "kv/stats.h"

/* The eight colours that every terminal has, by their ANSI numbers. */
enum ink {
    INK_PLAIN,
    INK_RED,
    INK_GREEN,
    INK_YELLOW,
    INK_BLUE,
    INK_MAGENTA,
    INK_CYAN,
    INK_BOLD = 8,
    INK_FAINT,
};

struct console {
    FILE *out;
    bool terminal; /* one that can redraw a line */
    bool colour;
    bool unicode;
};

/* Honours NO_COLOR, TERM=dumb and the locale. */
struct console console_of(FILE *out);

void console_printf(const struct console *console, enum ink ink, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Prints @text, which is the program's own, in lines that fit 78 columns. */
void console_paragraph(const struct console *console, const char *text);

/* Prints a bar of @cells cells. */
void console_bar(const struct console *console, enum ink ink, int cells);

/* Each cause has the same colour in every command. */
enum ink ink_of_cause(enum kv_counter cause);

#endif
