/* UUIDs as people read them. */
#ifndef BASE_UUID_H
#define BASE_UUID_H

#include <stdint.h>
#include <stdio.h>

enum {
    UUID_SIZE = 16
};

struct uuid_text {
    char text[sizeof "00000000-0000-0000-0000-000000000000"];
};

static inline struct uuid_text uuid_format(const uint8_t uuid[static UUID_SIZE])
{
    struct uuid_text result;
    char *to = result.text;
    for (size_t i = 0; i < UUID_SIZE; i++)
        to += sprintf(to, "%s%02x", i == 4 || i == 6 || i == 8 || i == 10 ? "-" : "", uuid[i]);
    return result;
}

#endif
