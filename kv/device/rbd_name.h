/* The name of an image in a Ceph cluster: rbd:POOL[/NAMESPACE]/IMAGE[@SNAPSHOT][:OPTION]... */
#ifndef KV_DEVICE_RBD_NAME_H
#define KV_DEVICE_RBD_NAME_H

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

enum {
    RBD_NAME_PART_SIZE = 256,
    RBD_DEFAULT_TIMEOUT_SECONDS = 30,
};

/* A part that was not given is empty. */
struct rbd_name {
    char pool[RBD_NAME_PART_SIZE];
    char space[RBD_NAME_PART_SIZE]; /* the namespace */
    char image[RBD_NAME_PART_SIZE];
    char snapshot[RBD_NAME_PART_SIZE];
    char id[RBD_NAME_PART_SIZE];
    char conf[RBD_NAME_PART_SIZE];
    char keyring[RBD_NAME_PART_SIZE];
    uint32_t timeout_seconds; /* for opening it */
    bool takeover;
};

/* Whether @text starts with "rbd:" and is no path: its first component does not exist. */
bool rbd_name_is(const char *text);

/* @text starts with "rbd:". Returns 0 or -EINVAL. */
int rbd_name_parse(const char *text, struct rbd_name *name, struct error *error);

/* Whether both are well-formed, and name one image by the same ceph.conf. */
bool rbd_names_agree(const char *a, const char *b);
/* Whether opening @taker could fence whoever has @held open. Two ceph.conf may name one cluster. */
bool rbd_name_may_fence(const char *taker, const char *held);

/* No option takes a key, but QEMU's and the kernel's do, so people try. Stars out each value in
 * @message that looks like one of Ceph's keys. */
void rbd_hide_keys(char *message);

#endif
