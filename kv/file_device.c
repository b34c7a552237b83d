#include "kv/file_device.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"

/* Two locks. flock() is held from open to close, and scripts can wait on it too. A record lock on
 * the first byte says "in use, do not wait", and is dropped when closing begins. */
enum {
    POLL_MS = 5,
    /* After umount returns, a plain FUSE daemon needs a moment to notice. */
    IN_USE_PATIENCE_MS = 2000,
    CLOSING_PATIENCE_MS = 120 * 1000,
};

struct file_device {
    struct device base;
    int fd;
    int lock_fd;                /* keeps the locks when @fd is reopened */
    int claim_fd;               /* a block device's O_EXCL claim, or -1 */
    struct file_reader *reader; /* or NULL */
    bool is_block;
    bool writable;
};

static int fd_of(const struct device *device)
{
    return ((const struct file_device *)device)->fd;
}

/* Sorts the result of pread() or pwrite(): the bytes moved, or a negative errno. */
static ssize_t progress(ssize_t moved)
{
    if (moved < 0)
        return errno == EINTR ? 0 : -errno;
    return moved == 0 ? -EIO : moved;
}

static int file_read(struct device *device, uint64_t offset, uint8_t *buffer, size_t size)
{
    struct file_reader *reader = ((struct file_device *)device)->reader;
    const int fd = fd_of(device);
    for (size_t done = 0; done < size;) {
        const off_t at = (off_t)(offset + done);
        const ssize_t moved =
            progress(reader ? reader->read(reader, fd, buffer + done, size - done, at)
                            : pread(fd, buffer + done, size - done, at));
        if (moved < 0)
            return (int)moved;
        done += (size_t)moved;
    }
    return 0;
}

static int file_write(struct device *device, uint64_t offset, const uint8_t *buffer, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t moved =
            progress(pwrite(fd_of(device), buffer + done, size - done, (off_t)(offset + done)));
        if (moved < 0)
            return (int)moved;
        done += (size_t)moved;
    }
    return 0;
}

static int file_flush(struct device *device)
{
    return fdatasync(fd_of(device)) < 0 ? -errno : 0;
}

static int file_discard(struct device *device, uint64_t offset, uint64_t size)
{
    const struct file_device *file = (const struct file_device *)device;
    const uint64_t range[2] = {offset, size};
    const int result = file->is_block
                           ? ioctl(file->fd, BLKDISCARD, range)
                           : fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                                       (off_t)offset, (off_t)size);
    return result < 0 ? -errno : 0;
}

static const struct device_ops FILE_OPS = {file_read, file_write, file_flush, file_discard, NULL};

static int fail(struct error *error, const char *doing)
{
    const int code = errno;
    return error_set(error, -code, "cannot %s: %s", doing, strerror(code));
}

static int lock_first_byte(int fd, int command, short *type)
{
    struct flock lock = {.l_type = *type, .l_whence = SEEK_SET, .l_len = 1};
    const int result = fcntl(fd, command, &lock);
    *type = lock.l_type;
    return result;
}

static void set_in_use(const struct file_device *file, bool in_use)
{
    short type = in_use ? F_RDLCK : F_UNLCK;
    lock_first_byte(file->lock_fd, F_OFD_SETLK, &type);
}

static bool is_in_use(const struct file_device *file)
{
    short type = F_WRLCK;
    return lock_first_byte(file->lock_fd, F_OFD_GETLK, &type) == 0 && type != F_UNLCK;
}

static int take_locks(const struct file_device *file, struct error *error)
{
    const uint64_t start = clock_now_ns();
    while (flock(file->lock_fd, LOCK_EX | LOCK_NB) < 0) {
        if (errno != EWOULDBLOCK && errno != EINTR)
            return fail(error, "lock it");
        const uint64_t waited_ms = (clock_now_ns() - start) / NS_PER_MS;
        if (waited_ms > (is_in_use(file) ? IN_USE_PATIENCE_MS : CLOSING_PATIENCE_MS))
            return error_set(error, -EBUSY, "already mounted or in use by another program");
        clock_sleep_ns(POLL_MS * NS_PER_MS);
    }
    set_in_use(file, true);
    return 0;
}

/* In a process that was started with a standard descriptor closed, open() would hand that one out,
 * and the next message would be printed over the superblock. */
static int duplicate(int fd)
{
    return fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

static int open_safely(const char *path, int flags)
{
    const int fd = open(path, flags | O_CLOEXEC | O_NOCTTY, 0600);
    if (fd < 0 || fd > STDERR_FILENO)
        return fd;
    const int moved = duplicate(fd);
    close(fd);
    return moved;
}

static int reopen(const struct file_device *file, int flags)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file->lock_fd);
    return open_safely(path, flags);
}

/* The kernel lets go of a device a moment after its fuseblk daemon has died or finished. */
static int claim(struct file_device *file, const char *path, struct error *error)
{
    for (unsigned waited_ms = 0; waited_ms < IN_USE_PATIENCE_MS; waited_ms += POLL_MS) {
        file->claim_fd = open_safely(path, O_RDONLY | O_EXCL);
        if (file->claim_fd >= 0)
            return 0;
        if (errno != EBUSY)
            return fail(error, "claim it");
        clock_sleep_ns(POLL_MS * NS_PER_MS);
    }
    return error_set(error, -EBUSY, "already mounted or in use by the system");
}

/* The page cache would round every small commit up to a page, so block devices bypass it. */
static int set_up_block_device(struct file_device *file, struct error *error)
{
    int logical = 0;
    unsigned physical = 0;
    int read_only = 0;
    if (ioctl(file->fd, BLKGETSIZE64, &file->base.size) < 0 ||
        ioctl(file->fd, BLKSSZGET, &logical) < 0 || ioctl(file->fd, BLKPBSZGET, &physical) < 0 ||
        ioctl(file->fd, BLKROGET, &read_only) < 0)
        return fail(error, "query the device");
    if (read_only && file->writable)
        return error_set(error, -EROFS, "the device is read-only");
    if (logical > DEVICE_MAX_SECTOR)
        return error_set(error, -EINVAL, "sectors of %d bytes are too large", logical);
    file->base.read_unit = (uint32_t)logical;
    file->base.sector_size = (uint32_t)clamp_u64(physical, file->base.read_unit, DEVICE_MAX_SECTOR);
    return fcntl(file->fd, F_SETFL, O_DIRECT) < 0 ? fail(error, "bypass the page cache") : 0;
}

static int set_up_image(struct file_device *file, struct error *error)
{
    struct stat status;
    if (fstat(file->fd, &status) < 0 || fcntl(file->fd, F_SETFL, 0) < 0)
        return fail(error, "query the image");
    file->base.size = (uint64_t)status.st_size;
    file->base.read_unit = 1;
    file->base.sector_size = DEVICE_MAX_SECTOR; /* the host writes whole pages */
    return 0;
}

static int open_and_lock(struct file_device *file, const char *path, enum file_access access,
                         struct error *error)
{
    /* O_NONBLOCK, dropped again later, keeps a FIFO from hanging the open. */
    const int flags =
        (file->writable ? O_RDWR : O_RDONLY) | (access == FILE_CREATE ? O_CREAT : 0) | O_NONBLOCK;
    struct stat status;
    file->lock_fd = open_safely(path, flags);
    if (file->lock_fd < 0 || fstat(file->lock_fd, &status) < 0)
        return fail(error, "open it");
    file->is_block = S_ISBLK(status.st_mode);
    if (!file->is_block && !S_ISREG(status.st_mode))
        return error_set(error, S_ISDIR(status.st_mode) ? -EISDIR : -ENOTBLK,
                         "neither an image file nor a block device");
    file->fd = duplicate(file->lock_fd);
    if (file->fd < 0)
        return fail(error, "open it");

    int result = take_locks(file, error);
    if (result == 0 && file->is_block && file->writable)
        result = claim(file, path, error);
    if (result < 0)
        return result;
    return file->is_block ? set_up_block_device(file, error) : set_up_image(file, error);
}

int file_device_open(const char *path, enum file_access access, struct file_device **out,
                     struct error *error)
{
    struct file_device *file = malloc(sizeof *file);
    if (!file)
        return error_set(error, -ENOMEM, "out of memory");
    *file = (struct file_device){
        .base.ops = &FILE_OPS,
        .fd = -1,
        .lock_fd = -1,
        .claim_fd = -1,
        .writable = access != FILE_READ_ONLY,
    };
    const int result = open_and_lock(file, path, access, error);
    if (result < 0)
        file_device_close(file);
    else
        *out = file;
    return result;
}

static void close_if_open(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

void file_device_close(struct file_device *file)
{
    if (!file)
        return;
    close_if_open(&file->claim_fd);
    close_if_open(&file->fd);
    close_if_open(&file->lock_fd);
    free(file);
}

struct device *file_device_base(struct file_device *file)
{
    return &file->base;
}

bool file_device_is_block(const struct file_device *file)
{
    return file->is_block;
}

void file_device_set_reader(struct file_device *file, struct file_reader *reader)
{
    file->reader = reader;
}

void file_device_announce_close(struct file_device *file)
{
    set_in_use(file, false);
}

void file_device_release_claim(struct file_device *file)
{
    close_if_open(&file->claim_fd);
}

int file_device_make_writable(struct file_device *file, struct error *error)
{
    if (file->writable)
        return 0;
    int read_only = 0;
    if (file->is_block && ioctl(file->fd, BLKROGET, &read_only) == 0 && read_only)
        return error_set(error, -EROFS, "the device is read-only");
    int fd = reopen(file, O_RDWR | (file->is_block ? O_DIRECT : 0));
    const int result =
        fd < 0 || dup3(fd, file->fd, O_CLOEXEC) < 0 ? fail(error, "open it for writing") : 0;
    close_if_open(&fd);
    file->writable = result == 0;
    return result;
}

int file_device_resize(struct file_device *file, uint64_t size, struct error *error)
{
    if (!file->is_block) {
        if (ftruncate(file->fd, (off_t)size) < 0 || fsync(file->fd) < 0)
            return fail(error, "resize it");
        file->base.size = size;
        return 0;
    }
    if (ioctl(file->fd, BLKGETSIZE64, &file->base.size) < 0)
        return fail(error, "query the device");
    if (size > file->base.size)
        return error_set(error, -ENOSPC, "the device has only %" PRIu64 " bytes", file->base.size);
    return 0;
}
