#include "tools/cli/lines.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

int lines_read(struct lines *lines, struct error *error)
{
    lines->end -= lines->start;
    memmove(lines->buffer, lines->buffer + lines->start, lines->end);
    lines->start = 0;

    const ssize_t size = TEMP_FAILURE_RETRY(
        read(lines->fd, lines->buffer + lines->end, sizeof lines->buffer - lines->end));
    if (size < 0) {
        const int cause = errno;
        return error_set(error, -cause, "%s", strerror(cause));
    }
    lines->end += (size_t)size;
    lines->ended = size == 0;
    return 0;
}

static bool skip_prefix(struct slice *line, const char *prefix)
{
    const size_t size = strlen(prefix);
    if (line->size < size || memcmp(line->bytes, prefix, size) != 0)
        return false;
    *line = (struct slice){line->bytes + size, line->size - size};
    return true;
}

static int check_text(const struct lines *lines, struct slice *line, struct error *error)
{
    if (lines->number == 1 && (skip_prefix(line, "\xff\xfe") || skip_prefix(line, "\xfe\xff")))
        return error_set(error, -EINVAL, "it is UTF-16; convert it with iconv -f UTF-16 -t UTF-8");
    if (memchr(line->bytes, 0, line->size))
        return error_set(error, -EINVAL,
                         "line %" PRIu64 " holds a zero byte; give UTF-8 text, an item a line",
                         lines->number);
    /* On any line, since files joined by cat keep their marks. */
    skip_prefix(line, "\xef\xbb\xbf");
    return 0;
}

int lines_take(struct lines *lines, struct slice *line, struct error *error)
{
    if (lines->after_cr && lines->start < lines->end) {
        lines->start += lines->buffer[lines->start] == '\n';
        lines->after_cr = false;
    }
    size_t stop = lines->start;
    while (stop < lines->end && lines->buffer[stop] != '\n' && lines->buffer[stop] != '\r')
        stop++;
    *line = (struct slice){lines->buffer + lines->start, stop - lines->start};
    if (line->size > LINES_MAX_SIZE)
        return error_set(error, -EINVAL, "line %" PRIu64 " is longer than %d bytes",
                         lines->number + 1, LINES_MAX_SIZE);

    const bool has_end = stop < lines->end;
    if (!has_end && (!lines->ended || line->size == 0))
        return -EAGAIN;
    lines->after_cr = has_end && lines->buffer[stop] == '\r';
    lines->start = stop + has_end;
    lines->number++;
    return check_text(lines, line, error);
}
