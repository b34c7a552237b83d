/* Telling whether a file or device can be formatted without losing anything. */
#ifndef BASE_BLANK_H
#define BASE_BLANK_H

/* Returns 0 if @path holds only zeros, -EEXIST if it does not, or another negative errno.
 * A regular file is read whole, but for its holes. Of a device only the first and the last MiB
 * count, since filesystems, volume managers and RAID sign one end or the other. */
int blank_check(const char *path);

#endif
