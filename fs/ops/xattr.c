/* Getting, setting, listing and removing extended attributes. */
#include "fs/core/xattr.h"
#include "fs/fs.h"
#include "fs/ops/update.h"

#include <errno.h>
#include <sys/xattr.h>

#define TRUSTED_PREFIX "trusted."

static bool has_prefix(struct slice name, const char *prefix)
{
    return name.size >= strlen(prefix) && memcmp(name.bytes, prefix, strlen(prefix)) == 0;
}

static int check_name(struct slice name)
{
    static const char *const namespaces[] = {"security.", "user.", TRUSTED_PREFIX};
    if (name.size == 0 || name.size > FS_MAX_NAME_SIZE)
        return -ERANGE;
    for (size_t i = 0; i < ARRAY_SIZE(namespaces); i++) {
        if (has_prefix(name, namespaces[i]))
            return name.size > strlen(namespaces[i]) ? 0 : -EINVAL;
    }
    return xattr_flag(name) & INODE_ACL_FLAGS ? 0 : -EOPNOTSUPP;
}

int fs_setxattr(struct fs *fs, const struct fs_caller *caller, uint64_t ino, const char *name,
                struct slice value, int flags)
{
    int result = check_name(slice_of_text(name));
    if (result)
        return result;
    if (flags & ~(XATTR_CREATE | XATTR_REPLACE))
        return -EINVAL;
    if (value.size > fs->store.limits.xattr_size)
        return value.size > FS_MAX_XATTR_SIZE ? -E2BIG : -ENOSPC;
    do {
        const struct update update = update_begin(fs);
        result = update_end(&update,
                            xattr_set(update.txn, caller, ino, slice_of_text(name), value, flags));
    } while (result == TXN_AGAIN);
    return result;
}

int fs_removexattr(struct fs *fs, uint64_t ino, const char *name)
{
    const int result = check_name(slice_of_text(name));
    if (result)
        return result;
    const struct update update = update_begin(fs);
    return update_end(&update, xattr_remove(update.txn, ino, slice_of_text(name)));
}

int fs_getxattr(struct fs *fs, uint64_t ino, const char *name, uint8_t *buffer, size_t capacity,
                size_t *size)
{
    const struct slice wanted = slice_of_text(name);
    struct inode inode;
    int result = check_name(wanted);
    if (result == 0)
        result = inode_cache_get(fs->inodes, ino, &inode);
    if (result)
        return result;
    const unsigned needed = INODE_HAS_XATTRS | xattr_flag(wanted);
    if ((inode.flags & needed) != needed)
        return -ENODATA;

    result = key_get(fs->store.kv, xattr_key(ino, wanted), buffer, capacity, size);
    if (result)
        return result == -ENOENT ? -ENODATA : result;
    if (*size > FS_MAX_XATTR_SIZE)
        return key_corrupt(fs->store.logger, xattr_key(ino, wanted));
    return capacity > 0 && *size > capacity ? -ERANGE : 0;
}

int fs_listxattr(struct fs *fs, const struct fs_caller *caller, uint64_t ino, char *buffer,
                 size_t capacity, size_t *size)
{
    struct inode inode;
    *size = 0;
    int result = inode_cache_get(fs->inodes, ino, &inode);
    if (result || !(inode.flags & INODE_HAS_XATTRS))
        return result;

    uint8_t stored[FS_MAX_XATTR_SIZE];
    struct slice names;
    result = xattr_read_names(&fs->store, ino, stored, &names);
    for (struct slice name; xattr_names_next(&names, &name);) {
        if (has_prefix(name, TRUSTED_PREFIX) && !fs_caller_has(caller, CAP_SYS_ADMIN))
            continue;
        if (*size + name.size < capacity)
            memcpy(buffer + *size, name.bytes, name.size + 1);
        *size += name.size + 1;
    }
    return capacity > 0 && *size > capacity ? -ERANGE : result;
}
