#include "tools/display/canvas.h"

#define NCURSES_WIDECHAR 1

#include <curses.h>
#include <limits.h>
#include <stdarg.h>
#include <wchar.h>

#include "base/clock.h"
#include "base/text.h"

enum {
    MAX_GLYPHS = PATH_MAX
};

/* Printable characters, ready for the screen. */
struct glyphs {
    wchar_t of[MAX_GLYPHS];
    int count;
    int width;
};

static int clamp(int value, int low, int high)
{
    return value < low ? low : value > high ? high : value;
}

bool canvas_start(const struct console *console)
{
    if (!newterm(NULL, console->out, stdin))
        return false;
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, true);
    if (console->colour && has_colors() && start_color() == OK && use_default_colors() == OK) {
        for (int style = STYLE_RED; style <= STYLE_CYAN; style++)
            init_pair((short)style, (short)style, -1);
    }
    return true;
}

void canvas_stop(void)
{
    endwin();
    delscreen(set_term(NULL));
}

struct canvas canvas_begin(const struct console *console)
{
    erase();
    return (struct canvas){.console = console, .height = LINES, .width = COLS};
}

void canvas_show(void)
{
    refresh();
}

int canvas_wait_for_key(int timeout_ms)
{
    const uint64_t deadline = clock_now_ns() + (uint64_t)timeout_ms * NS_PER_MS;
    timeout(timeout_ms);
    const int key = getch();
    if (key != ERR)
        return key;
    /* At the end of the input, getch() does not wait. */
    const uint64_t now = clock_now_ns();
    if (now < deadline)
        clock_sleep_ns(min_u64(deadline - now, 100 * NS_PER_MS));
    return CANVAS_NO_KEY;
}

struct canvas canvas_take_rows(struct canvas *canvas, int count)
{
    struct canvas part = *canvas;
    part.height = clamp(count, 0, canvas->height);
    canvas->top += part.height;
    canvas->height -= part.height;
    return part;
}

struct canvas canvas_take_columns(struct canvas *canvas, int count)
{
    struct canvas part = *canvas;
    part.width = clamp(count, 0, canvas->width);
    canvas->left += part.width;
    canvas->width -= part.width;
    return part;
}

/* What the locale cannot show becomes a question mark. */
static void to_glyphs(const char *text, struct glyphs *glyphs)
{
    char escaped[MAX_GLYPHS];
    const char *next = text_escape(slice_of_text(text), escaped, sizeof escaped);
    glyphs->count = glyphs->width = 0;
    for (size_t left = strlen(next); left > 0;) {
        wchar_t glyph = L'?';
        size_t size = mbrtowc(&glyph, next, left, &(mbstate_t){0});
        if (size > left)
            size = 1;
        if (wcwidth(glyph) < 0)
            glyph = L'?';
        glyphs->of[glyphs->count++] = glyph;
        glyphs->width += wcwidth(glyph);
        next += size;
        left -= size;
    }
}

static void use_style(const struct canvas *canvas, enum text_style style)
{
    const attr_t weight = style == STYLE_BOLD ? A_BOLD : style == STYLE_FAINT ? A_DIM : A_NORMAL;
    const bool coloured = canvas->console->colour && style < STYLE_BOLD;
    attr_set(weight, (short)(coloured ? style : STYLE_PLAIN), NULL);
}

static int draw(const struct canvas *canvas, int row, int column, enum text_style style,
                const wchar_t *glyphs, int count)
{
    if (row < 0 || row >= canvas->height || column < 0)
        return column;
    int fitting = 0;
    int end = column;
    while (fitting < count && end + wcwidth(glyphs[fitting]) <= canvas->width)
        end += wcwidth(glyphs[fitting++]);
    use_style(canvas, style);
    if (fitting > 0)
        mvaddnwstr(canvas->top + row, canvas->left + column, glyphs, fitting);
    return end;
}

int canvas_printf(const struct canvas *canvas, int row, int column, enum text_style style,
                  const char *format, ...)
{
    char text[MAX_GLYPHS];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    struct glyphs glyphs;
    to_glyphs(text, &glyphs);
    return draw(canvas, row, column, style, glyphs.of, glyphs.count);
}

void canvas_name(const struct canvas *canvas, int row, int column, int width, const char *name)
{
    struct glyphs glyphs;
    to_glyphs(name, &glyphs);
    int first = 0;
    if (glyphs.width > width && width > 2) {
        column = canvas_printf(canvas, row, column, STYLE_FAINT, "..");
        width -= 2;
    }
    /* A combining mark must not lead, or it would land on the cell before. */
    while (first < glyphs.count && (glyphs.width > width || wcwidth(glyphs.of[first]) == 0))
        glyphs.width -= wcwidth(glyphs.of[first++]);
    draw(canvas, row, column, STYLE_PLAIN, glyphs.of + first, glyphs.count - first);
}

void canvas_heading(struct canvas *canvas, const char *title, const char *caption)
{
    const struct canvas line = canvas_take_rows(canvas, 1);
    const int start = canvas_printf(&line, 0, 0, STYLE_BOLD, "%s ", title);
    for (int column = start; column < line.width; column++)
        canvas_printf(&line, 0, column, STYLE_FAINT, "%s", line.console->unicode ? "─" : "-");
    const int caption_start = line.width - (int)strlen(caption) - 1;
    if (caption[0] != '\0' && caption_start >= start - 1)
        canvas_printf(&line, 0, caption_start, STYLE_FAINT, " %s", caption);
}

const char *canvas_level(const struct canvas *canvas, int eighths)
{
    static const char *const blocks[] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    static const char *const plain[] = {" ", "_", "_", ".", ".", ":", ":", "#", "#"};
    return (canvas->console->unicode ? blocks : plain)[clamp(eighths, 0, 8)];
}
