#include "kv/device/file_lock.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdint.h>
#include <string.h>
#include <sys/file.h>
#include <sys/vfs.h>

#include "base/clock.h"
#include "kv/device/descriptor.h"

/* SMB enforces locks: a locked byte is closed to other descriptors, and a byte with a shared lock
 * cannot be written even by its holder. So there, both locks lie past the end of any volume. */
#define SMB_MAIN_BYTE ((off_t)1 << 62)
#define SMB_MARK_BYTE (SMB_MAIN_BYTE + 1)

enum {
    CLOSING_TIMEOUT_MS = 120 * 1000
};

static bool is_on_smb(int fd)
{
    struct statfs host;
    return fstatfs(fd, &host) == 0 &&
           ((uint32_t)host.f_type == CIFS_SUPER_MAGIC || (uint32_t)host.f_type == SMB2_SUPER_MAGIC);
}

static struct flock one_byte(off_t byte, short type)
{
    return (struct flock){.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

static int lock_byte(const struct file_lock *lock, off_t byte, short type)
{
    struct flock range = one_byte(byte, type);
    return fcntl(lock->fd, F_OFD_SETLK, &range) < 0 ? -errno : 0;
}

static off_t mark_byte(const struct file_lock *lock)
{
    return lock->on_smb ? SMB_MARK_BYTE : 0;
}

/* A write lock on that byte is no mark: it is how NFS and SMB show a script's flock(). */
static bool is_marked(const struct file_lock *lock)
{
    struct flock range = one_byte(mark_byte(lock), F_WRLCK);
    return fcntl(lock->fd, F_OFD_GETLK, &range) == 0 && range.l_type == F_RDLCK;
}

static int try_flock(const struct file_lock *lock)
{
    return flock(lock->fd, (lock->admits_readers ? LOCK_SH : LOCK_EX) | LOCK_NB) < 0 ? -errno : 0;
}

/* flock() is a lock on every byte there, so one byte is enough to conflict with it. */
static int try_on_smb(const struct file_lock *lock)
{
    int result = lock_byte(lock, SMB_MAIN_BYTE, lock->admits_readers ? F_RDLCK : F_WRLCK);
    if (result < 0)
        return result == -EACCES ? -EWOULDBLOCK : result;
    /* Under the mount option nobrl, the two kinds are local and apart, so flock() is needed too.
     * Otherwise the byte just locked stands in its way. */
    if (flock(lock->fd, LOCK_EX | LOCK_NB) == 0 || errno == EACCES)
        return 0;
    result = -errno;
    lock_byte(lock, SMB_MAIN_BYTE, F_UNLCK);
    return result;
}

static int try_as_opened(const struct file_lock *lock)
{
    return lock->on_smb ? try_on_smb(lock) : try_flock(lock);
}

static int try_main_lock(struct file_lock *lock)
{
    const int result = try_as_opened(lock);
    if (result != -EBADF)
        return result;
    /* An exclusive lock on a range of bytes needs a descriptor that is open for writing. */
    const int writable = descriptor_reopen(lock->fd, O_RDWR);
    if (writable >= 0) {
        descriptor_close(&lock->fd);
        lock->fd = writable;
    }
    lock->admits_readers = writable < 0;
    return try_as_opened(lock);
}

static int await_main_lock(struct file_lock *lock)
{
    const uint64_t start = clock_now_ns();
    for (;;) {
        const int result = try_main_lock(lock);
        if (result != -EWOULDBLOCK && result != -EINTR)
            return result;
        const uint64_t waited_ms = (clock_now_ns() - start) / NS_PER_MS;
        if (waited_ms > CLOSING_TIMEOUT_MS ||
            (waited_ms > FILE_LOCK_IN_USE_TIMEOUT_MS && is_marked(lock)))
            return -EBUSY;
        clock_sleep_ns(FILE_LOCK_POLL_MS * NS_PER_MS);
    }
}

int file_lock_take(struct file_lock *lock, int fd, bool is_block, struct error *error)
{
    *lock = (struct file_lock){.on_smb = !is_block && is_on_smb(fd)};
    lock->fd = descriptor_duplicate(fd);
    int result = lock->fd < 0 ? -errno : await_main_lock(lock);
    /* udev ignores a disk while it cannot share its lock. Every other user asks for an exclusive
     * one first, and so stays out: Linux converts a lock in one step. */
    if (result == 0 && is_block && flock(lock->fd, LOCK_SH | LOCK_NB) < 0)
        result = -errno;
    if (result == -EBUSY)
        return error_set(error, result, "already mounted or in use by another program");
    if (result < 0)
        return error_set(error, result, "cannot lock it: %s", strerror(-result));
    lock_byte(lock, mark_byte(lock), F_RDLCK);
    return 0;
}

void file_lock_announce_release(const struct file_lock *lock)
{
    lock_byte(lock, mark_byte(lock), F_UNLCK);
}

void file_lock_release(struct file_lock *lock)
{
    descriptor_close(&lock->fd);
}
