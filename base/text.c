#include "base/text.h"

#include <inttypes.h>

struct character {
    struct slice bytes;
    uint32_t code;
    bool valid; /* if not, @bytes is one stray byte */
};

/* A character as people see it: at worst four bytes, each written \xNN. */
struct shown {
    char text[TEXT_ESCAPED_SIZE(4)];
};

static struct character decode(const uint8_t *bytes, size_t left)
{
    static const uint32_t least_code[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const struct character stray = {{bytes, 1}, bytes[0], false};
    if (bytes[0] < 0x80)
        return (struct character){{bytes, 1}, bytes[0], true};

    const size_t size = 8 - bit_width((uint8_t)~bytes[0]); /* the leading ones */
    if (size < 2 || size > 4 || size > left)
        return stray;
    uint32_t code = bytes[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return stray;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    const bool surrogate = code >= 0xd800 && code <= 0xdfff;
    if (code < least_code[size] || code > 0x10ffff || surrogate)
        return stray;
    return (struct character){{bytes, size}, code, true};
}

static struct character take_character(struct reader *reader)
{
    const struct character character = decode(reader->next, reader->left);
    take_slice(reader, character.bytes.size);
    return character;
}

static bool is_printable(struct character character)
{
    static const struct {
        uint32_t first, last;
    } unprintable[] = {
        {0x00, 0x1f},     {0x7f, 0x9f},     /* controls */
        {0x061c, 0x061c}, {0x200e, 0x200f}, /* direction marks */
        {0x2028, 0x202e}, {0x2066, 0x2069}, /* line separators, direction overrides and isolates */
    };
    for (size_t i = 0; i < ARRAY_SIZE(unprintable); i++) {
        if (character.code >= unprintable[i].first && character.code <= unprintable[i].last)
            return false;
    }
    return character.valid;
}

static struct shown show(struct character character)
{
    struct shown shown = {{0}};
    if (is_printable(character)) {
        memcpy(shown.text, character.bytes.bytes, character.bytes.size);
        return shown;
    }
    for (size_t i = 0; i < character.bytes.size; i++)
        snprintf(shown.text + 4 * i, sizeof "\\xNN", "\\x%02x", character.bytes.bytes[i]);
    return shown;
}

char *text_escape(struct slice raw, char *buffer, size_t capacity)
{
    size_t used = 0;
    for (struct reader reader = reader_of(raw); reader.left > 0;) {
        const struct shown shown = show(take_character(&reader));
        const size_t size = strlen(shown.text);
        if (used + size >= capacity)
            break;
        memcpy(buffer + used, shown.text, size);
        used += size;
    }
    buffer[used] = '\0';
    return buffer;
}

void text_print(FILE *out, struct slice raw)
{
    for (struct reader reader = reader_of(raw); reader.left > 0;)
        fputs(show(take_character(&reader)).text, out);
}

void text_print_json(FILE *out, struct slice raw)
{
    fputc('"', out);
    for (struct reader reader = reader_of(raw); reader.left > 0;) {
        const struct character character = take_character(&reader);
        if (!character.valid || character.code == '"' || character.code == '\\')
            fprintf(out, "\\%s", show(character).text);
        else if (!is_printable(character))
            fprintf(out, "\\u%04" PRIx32, character.code);
        else
            fputs(show(character).text, out);
    }
    fputc('"', out);
}

void text_print_html(FILE *out, struct slice raw)
{
    for (struct reader reader = reader_of(raw); reader.left > 0;) {
        const struct shown shown = show(take_character(&reader));
        if (strchr("<>&\"'", shown.text[0]))
            fprintf(out, "&#%d;", shown.text[0]);
        else
            fputs(shown.text, out);
    }
}
