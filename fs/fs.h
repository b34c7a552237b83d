/* Files as keys in the store. The calls are shaped like FUSE's low-level API but need no mount.
 *
 * Every function may be called from any thread, except that fs_close() must be the only call under
 * way. Each returns 0 or a negative errno, and changes all that it should or nothing.
 *
 * Permissions are the kernel's to check, and so is moving a directory into itself.
 *
 * Each call that fills an @entry gives the caller one reference to entry->st_ino, to be returned
 * through fs_forget(). An inode without names lives until its last reference goes. An inode needs
 * no reference to be used, but is faster with one. The number of an inode that is gone gives
 * -ESTALE. Only a crash or a repair lets it be used again, and then with another generation. */
#ifndef FS_FS_H
#define FS_FS_H

#include "fs/core/atime.h"
#include "fs/core/caller.h"
#include "fs/core/watcher.h"
#include "fs/ondisk/limits.h"
#include "kv/kv.h"

#include <sys/stat.h>
#include <sys/statvfs.h>

struct deferral;
struct fs;

/* All zeros are the defaults. */
struct fs_options {
    bool read_only;  /* must be set if the store is read-only */
    bool unfinished; /* it may be one from fs_format_unfinished() */
    enum fs_atime atime;
    struct logger *logger; /* may be NULL; must outlive the filesystem */
};

/* Checks @options for a device of @device_size bytes, touching nothing. Here and in fs_format(),
 * options->contents is ignored and a block_size of 0 is the default. */
int fs_format_check(const struct kv_format_options *options, uint64_t device_size,
                    struct error *error);
/* Makes a store that holds an empty root directory of mode 0755, durably. */
int fs_format(struct device *device, const struct kv_format_options *options, uint32_t root_uid,
              uint32_t root_gid, struct error *error);
/* The same, for one that is to be filled first. Until fs_finish(), fs_open() and fs_check() refuse
 * it with -ENODATA. */
int fs_format_unfinished(struct device *device, const struct kv_format_options *options,
                         struct error *error);
/* No struct fs may be open on @kv. Closing the store afterwards makes it durable. */
int fs_finish(struct kv *kv, struct error *error);

/* @kv stays the caller's, and must outlive the filesystem. Unless read-only, this finishes the
 * deletions that a crash or an unmount left. Returns -EMEDIUMTYPE if the store holds something
 * else, and -EUCLEAN if it needs fsck. */
int fs_open(struct kv *kv, const struct fs_options *options, struct fs **out, struct error *error);
/* Drops all references, deletes the inodes that only they kept alive, and frees @fs even if the
 * result is an error. Closing the store afterwards makes it all durable. */
int fs_close(struct fs *fs);
/* Frees @fs and writes nothing, as if the process had been killed. */
void fs_abandon(struct fs *fs);

/* Switches the store too, with kv_set_read_only(). Changes give -EROFS while read-only. */
int fs_set_read_only(struct fs *fs, bool read_only);
void fs_set_atime(struct fs *fs, enum fs_atime atime);
/* NULL for none. No change may be under way. */
void fs_set_watcher(struct fs *fs, struct fs_watcher *watcher);
const struct fs_limits *fs_get_limits(const struct fs *fs);
/* The free blocks it reports can really be written. */
int fs_statfs(struct fs *fs, struct statvfs *out);
/* kv_trim(), once the deletions that are under way have freed their space. */
int fs_trim(struct fs *fs, uint64_t *bytes);
/* fsync of any file or directory: makes every earlier change durable. */
int fs_sync(struct fs *fs);
/* The same, counted as the fsyncs of so many @callers. */
int fs_sync_for(struct fs *fs, uint64_t callers);

/* Names */

/* "." works on any inode and ".." on any directory, as NFS needs. */
int fs_lookup(struct fs *fs, uint64_t dir, const char *name, struct stat *entry);
/* Returns @count references. May delete the inode, and so may take long. */
void fs_forget(struct fs *fs, uint64_t ino, uint64_t count);

/* Makes a regular file, a device, a FIFO or a socket, by the type in @mode. */
int fs_mknod(struct fs *fs, const struct fs_caller *caller, uint64_t dir, const char *name,
             uint32_t mode, uint64_t rdev, struct stat *entry);
int fs_mkdir(struct fs *fs, const struct fs_caller *caller, uint64_t dir, const char *name,
             uint32_t mode, struct stat *entry);
int fs_symlink(struct fs *fs, const struct fs_caller *caller, uint64_t dir, const char *name,
               const char *target, struct stat *entry);
/* Makes a regular file as if in @dir, but without a name, until fs_link() gives it one. */
int fs_tmpfile(struct fs *fs, const struct fs_caller *caller, uint64_t dir, uint32_t mode,
               struct stat *entry);
int fs_link(struct fs *fs, uint64_t ino, uint64_t dir, const char *name, struct stat *entry);
int fs_unlink(struct fs *fs, uint64_t dir, const char *name);
int fs_rmdir(struct fs *fs, uint64_t dir, const char *name);
/* @flags is 0, RENAME_NOREPLACE or RENAME_EXCHANGE; others give -EINVAL. */
int fs_rename(struct fs *fs, uint64_t old_dir, const char *old_name, uint64_t new_dir,
              const char *new_name, unsigned flags);
/* RENAME_WHITEOUT: also leaves a character device 0:0 of @caller's under the old name.
 * @flags is 0 or RENAME_NOREPLACE. */
int fs_rename_whiteout(struct fs *fs, const struct fs_caller *caller, uint64_t old_dir,
                       const char *old_name, uint64_t new_dir, const char *new_name,
                       unsigned flags);

struct fs_dirent {
    const char *name;
    uint64_t ino;
    uint32_t type;   /* the S_IFMT bits */
    uint64_t cookie; /* resumes the listing after this entry; below 2^63 */
    /* With attributes wanted: they are here, and come with a reference if the entry is taken.
     * NULL, with no reference, for "." and ".." and for a damaged inode. */
    const struct stat *entry;
};

/* Embed it to give @take more state. */
struct fs_lister {
    /* Returns false to refuse @dirent and end the call. No lock is held. */
    bool (*take)(struct fs_lister *lister, const struct fs_dirent *dirent);
    bool want_attributes;
};

/* Lists from @cookie, which is 0 at first, starting with "." and "..". Entries that stay in the
 * directory are listed exactly once, and a listing ends, whatever else changes. An error is
 * returned only if nothing was taken; otherwise the next call meets it. */
int fs_readdir(struct fs *fs, uint64_t dir, uint64_t cookie, struct fs_lister *lister);
/* The same, and leaves the access time alone. */
int fs_readdir_noatime(struct fs *fs, uint64_t dir, uint64_t cookie, struct fs_lister *lister);

/* A path of @ino from the root, such as "/a/b", terminated. Each inode remembers the name it was
 * last given; if that name is gone the result is -ENOENT. -ENAMETOOLONG past @capacity. */
int fs_path_of(struct fs *fs, uint64_t ino, char *path, size_t capacity);
/* The last step of that path. It never waits for a writer. */
int fs_name_of(struct fs *fs, uint64_t ino, struct fs_name *name);

/* Attributes */

int fs_getattr(struct fs *fs, uint64_t ino, struct stat *out);
/* Up to a millisecond early, or a second for an inode that the first release made. */
int fs_get_birth(struct fs *fs, uint64_t ino, struct timespec *birth);
/* Whether a read or a listing would now set the access time. */
bool fs_atime_is_due(struct fs *fs, uint64_t ino);
/* With the number, it names one file for good. The caller must have a reference to @ino. */
uint32_t fs_generation(struct fs *fs, uint64_t ino);

enum fs_set {
    FS_SET_MODE = 1 << 0,
    FS_SET_UID = 1 << 1, /* this and FS_SET_GID always kill privileges, except of a directory */
    FS_SET_GID = 1 << 2,
    FS_SET_SIZE = 1 << 3, /* also sets mtime to now, unless that is given */
    FS_SET_ATIME = 1 << 4,
    FS_SET_MTIME = 1 << 5,
    FS_SET_CTIME = 1 << 6, /* otherwise it becomes now */
    FS_SET_KILL_PRIVILEGES = 1 << 7,
};

struct fs_change {
    unsigned set; /* enum fs_set: which fields count */
    uint32_t mode;
    uint32_t uid;
    uint32_t gid;
    uint64_t size;
    struct timespec atime; /* a tv_nsec of UTIME_NOW is the present, in all three */
    struct timespec mtime;
    struct timespec ctime;
};

/* Killing privileges clears setuid, and setgid if the group may execute or @caller is not in it.
 * Any write, truncation or chown removes security.capability. @out may be NULL. */
int fs_setattr(struct fs *fs, const struct fs_caller *caller, uint64_t ino,
               const struct fs_change *change, struct stat *out);

/* With the values that FS_IOC_GETFLAGS has for them. What the first two forbid gives -EPERM. */
enum fs_flag {
    FS_FLAG_IMMUTABLE = 0x10,
    FS_FLAG_APPEND_ONLY = 0x20,
    FS_FLAG_NO_DUMP = 0x40, /* this and the next pass from a directory to what is made in it */
    FS_FLAG_NO_ATIME = 0x80,
};

int fs_get_flags(struct fs *fs, uint64_t ino, uint32_t *flags);
/* Other flags, and any in format 1, give -EOPNOTSUPP. */
int fs_set_flags(struct fs *fs, uint64_t ino, uint32_t flags);
/* Whether any inode is immutable or append-only. */
bool fs_has_protected_files(const struct fs *fs);

/* Data */

/* Holes read as zeros; @done is short only at the end of the file. */
int fs_read(struct fs *fs, uint64_t ino, uint64_t offset, uint8_t *buffer, size_t size,
            size_t *done);

struct fs_reading {
    bool keeps_atime;
    struct deferral
        *deferral; /* or NULL; with one, the result may be -EAGAIN: kv/read/deferral.h */
};

int fs_read_as(struct fs *fs, const struct fs_reading *how, uint64_t ino, uint64_t offset,
               uint8_t *buffer, size_t size, size_t *done);
/* @killpriv is the caller if the write must kill privileges, and otherwise NULL. A write past
 * fs_limits.write_size is several batches. One that only partly fits is short: the result is 0 and
 * @done says how much was written. */
int fs_write(struct fs *fs, const struct fs_caller *killpriv, uint64_t ino, uint64_t offset,
             struct slice data, size_t *done);
/* The same for a caller that sets the times and removes security.capability itself, and may have
 * changed either since it was given @data. */
int fs_write_untimed(struct fs *fs, const struct fs_caller *killpriv, uint64_t ino, uint64_t offset,
                     struct slice data, size_t *done);
/* @mode is 0 or FALLOC_FL_ KEEP_SIZE, PUNCH_HOLE and ZERO_RANGE; others give -EOPNOTSUPP. Without
 * PUNCH_HOLE it reserves room to write the range, or in format 1 only checks that there is some.
 * A long range takes several batches, so a crash or an error may leave only its start reserved or
 * cleared. */
int fs_fallocate(struct fs *fs, const struct fs_caller *killpriv, uint64_t ino, int mode,
                 uint64_t offset, uint64_t length);
/* @whence is SEEK_DATA or SEEK_HOLE. */
int fs_lseek(struct fs *fs, uint64_t ino, uint64_t offset, int whence, uint64_t *found);
/* The target comes terminated. */
int fs_readlink(struct fs *fs, uint64_t ino, char target[static FS_MAX_SYMLINK_SIZE + 1]);

/* Extended attributes: user.*, trusted.*, security.* and the two POSIX ACLs */

/* Here and in fs_listxattr(), a @capacity of 0 asks only for @size; too small gives -ERANGE. */
int fs_getxattr(struct fs *fs, uint64_t ino, const char *name, uint8_t *buffer, size_t capacity,
                size_t *size);
/* Only root is shown trusted.*. */
int fs_listxattr(struct fs *fs, const struct fs_caller *caller, uint64_t ino, char *buffer,
                 size_t capacity, size_t *size);
/* @flags is 0, XATTR_CREATE or XATTR_REPLACE. An access ACL also sets the mode, and clears setgid
 * unless @caller is root or in the group. */
int fs_setxattr(struct fs *fs, const struct fs_caller *caller, uint64_t ino, const char *name,
                struct slice value, int flags);
int fs_removexattr(struct fs *fs, uint64_t ino, const char *name);

#endif
