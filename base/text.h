/* Showing untrusted bytes, such as file names, so that they stay text.
 *
 * Printable UTF-8 passes. Each byte of anything else (a control character, one that reorders or
 * breaks lines, or broken UTF-8) is shown as \xNN. Escaping twice changes nothing more, so the
 * result is for reading: a name that held the four characters "\x1b" looks the same. */
#ifndef BASE_TEXT_H
#define BASE_TEXT_H

#include <stdio.h>

#include "base/bytes.h"

/* Room for the escaped form of @size bytes, with the terminator. */
#define TEXT_ESCAPED_SIZE(size) (4 * (size_t)(size) + 1)

/* Fills @buffer with as many whole characters as fit, terminates it and returns it. */
char *text_escape(struct slice raw, char *buffer, size_t capacity);

/* For a terminal or a log. */
void text_print(FILE *out, struct slice raw);
/* As a JSON string, with its quotes. All valid UTF-8 decodes to what it was. */
void text_print_json(FILE *out, struct slice raw);
/* For an HTML element's content or a quoted attribute. */
void text_print_html(FILE *out, struct slice raw);

/* The text in a fixed-width field, which may lack a terminator. */
static inline struct slice slice_of_field(const char *field, size_t width)
{
    return (struct slice){(const uint8_t *)field, strnlen(field, width)};
}

#endif
