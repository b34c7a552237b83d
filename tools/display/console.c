#include "tools/display/console.h"

#include <langinfo.h>
#include <locale.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    LINE_WIDTH = 78
};

struct console console_of(FILE *out)
{
    const char *kind = getenv("TERM");
    const char *no_colour = getenv("NO_COLOR");
    const bool terminal = isatty(fileno(out)) && kind && strcmp(kind, "dumb") != 0;
    setlocale(LC_CTYPE, ""); /* not LC_NUMERIC: JSON needs its decimal point */
    return (struct console){
        .out = out,
        .terminal = terminal,
        .colour = terminal && (!no_colour || no_colour[0] == '\0'),
        .unicode = strcmp(nl_langinfo(CODESET), "UTF-8") == 0,
    };
}

void console_printf(const struct console *console, enum ink ink, const char *format, ...)
{
    const bool inked = console->colour && ink != INK_PLAIN;
    if (inked)
        fprintf(console->out, "\033[%dm",
                ink == INK_BOLD    ? 1
                : ink == INK_FAINT ? 2
                                   : 30 + (int)ink);
    va_list values;
    va_start(values, format);
    vfprintf(console->out, format, values);
    va_end(values);
    if (inked)
        fputs("\033[0m", console->out);
}

void console_paragraph(const struct console *console, const char *text)
{
    while (strlen(text) > LINE_WIDTH) {
        const char *space = memrchr(text, ' ', LINE_WIDTH + 1);
        if (!space)
            break;
        fprintf(console->out, "%.*s\n", (int)(space - text), text);
        text = space + 1;
    }
    fprintf(console->out, "%s\n", text);
}

void console_bar(const struct console *console, enum ink ink, int cells)
{
    char bar[LINE_WIDTH * sizeof "▇"] = "";
    char *end = bar;
    for (int cell = 0; cell < cells && cell < LINE_WIDTH; cell++)
        end = stpcpy(end, console->unicode ? "▇" : "#");
    if (end > bar)
        console_printf(console, ink, "%s", bar);
}

enum ink ink_of_cause(enum kv_counter cause)
{
    static const enum ink inks[KV_CAUSE_COUNT] = {
        [KV_WRITTEN_DATA] = INK_BLUE,      [KV_WRITTEN_METADATA] = INK_GREEN,
        [KV_WRITTEN_CLEANER] = INK_RED,    [KV_WRITTEN_CHECKPOINT] = INK_MAGENTA,
        [KV_WRITTEN_PADDING] = INK_YELLOW,
    };
    return inks[cause];
}
