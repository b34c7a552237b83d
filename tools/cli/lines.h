/* The lines of a text stream, as any system writes them: they may end in LF, CRLF or CR, the last
 * may have no end, and a UTF-8 byte-order mark may come first.
 *
 * Reading is apart from taking lines, so that a caller can answer all it has before it waits. */
#ifndef TOOLS_CLI_LINES_H
#define TOOLS_CLI_LINES_H

#include "base/bytes.h"
#include "base/error.h"

enum {
    LINES_MAX_SIZE = 1 << 20 /* of one line, without its end */
};

/* Starts as all zeros, but for @fd. Too large for the stack. */
struct lines {
    int fd;
    bool ended; /* there is nothing more to read */
    bool after_cr;
    uint64_t number; /* of the line last taken */
    size_t start;
    size_t end;
    uint8_t buffer[LINES_MAX_SIZE + 1];
};

/* Waits for more input, once lines_take() has given -EAGAIN. */
int lines_read(struct lines *lines, struct error *error);

/* Gives the next line, which lasts until lines_read(). Returns -EAGAIN if no whole line is left of
 * what was read, or -EINVAL for one that is too long or is not 8-bit text. */
int lines_take(struct lines *lines, struct slice *line, struct error *error);

#endif
