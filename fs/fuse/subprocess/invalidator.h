/* Has the kernel write back and drop cached pages of a file.
 *
 * That call waits for the daemon to serve the writes, so a subprocess makes it, on a clone of the
 * FUSE device. If the daemon dies meanwhile, the subprocess fails every request until it is
 * free. */
#ifndef FS_FUSE_SUBPROCESS_INVALIDATOR_H
#define FS_FUSE_SUBPROCESS_INVALIDATOR_H

#include "base/bytes.h"

struct invalidator;

/* Fails like subprocess_start(), which it calls. The next also returns 0 or a negative errno. */
int invalidator_create(struct invalidator **out);
/* Joins the mount that @device serves. From now on it stays connected until both are closed. */
int invalidator_attach(struct invalidator *invalidator, int device);
/* Accepts NULL. */
void invalidator_destroy(struct invalidator *invalidator);

/* Returns whether it was done. Another thread must be free to serve requests. */
bool invalidator_drop_pages(struct invalidator *invalidator, uint64_t ino, uint64_t offset,
                            uint64_t size);

#endif
