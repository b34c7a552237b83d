/* Descriptors for a store's file: close-on-exec, and never a standard one. In a process that was
 * started with one of those closed, the next message would be printed over the superblock.
 * Results are those of open(2). */
#ifndef KV_DEVICE_DESCRIPTOR_H
#define KV_DEVICE_DESCRIPTOR_H

/* A file that this creates has mode 0600. */
int descriptor_open(const char *path, int flags);

/* Opens the file of @fd anew, whatever has become of its name. */
int descriptor_reopen(int fd, int flags);

int descriptor_duplicate(int fd);

/* Does nothing if *@fd is -1, and leaves it so. */
void descriptor_close(int *fd);

#endif
