/* Who holds an image. Ceph knows only an address, so a holder says more in the image's metadata. */
#ifndef CEPH_HOLDER_H
#define CEPH_HOLDER_H

#include <stdbool.h>

enum {
    HOLDER_FIELD_SIZE = 80,
    HOLDER_TEXT_SIZE = 6 * HOLDER_FIELD_SIZE,
};

/* No field is empty or has a space. One that is unknown is "?". */
struct holder {
    char address[HOLDER_FIELD_SIZE];
    char host[HOLDER_FIELD_SIZE];
    char machine[HOLDER_FIELD_SIZE]; /* a hash of its machine-id */
    char boot[HOLDER_FIELD_SIZE];
    char pid_space[HOLDER_FIELD_SIZE];
    char pid[HOLDER_FIELD_SIZE];
};

struct holder holder_of_this_process(const char *address);

void holder_format(const struct holder *holder, char text[static HOLDER_TEXT_SIZE]);
/* @text is untrusted. */
bool holder_parse(const char *text, struct holder *holder);

/* Whether it was a process of this machine, which has ended or been rebooted away. @address is our
 * own: it tells this machine from a clone with the same name and machine-id. */
bool holder_has_ended_here(const struct holder *holder, const char *address);

#endif
