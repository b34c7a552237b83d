/* libfuse's low-level API, and the kernel's protocol for what that API leaves out. */
#ifndef FS_FUSE_PROTOCOL_LIBFUSE_H
#define FS_FUSE_PROTOCOL_LIBFUSE_H

#define FUSE_USE_VERSION 35

#include <fuse_lowlevel.h>
#include <linux/fuse.h>

enum {
    MAX_TRANSFER_SIZE = 1024 * 1024 /* of one read or write */
};

#endif
