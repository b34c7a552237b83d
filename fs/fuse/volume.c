#include "fs/fuse/volume.h"

#include <blkid.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "fs/fuse/loop_device.h"
#include "fs/fuse/mount_table.h"
#include "kv/admin.h"

static int open_alone(const char *path, enum file_access access, struct file_device **out,
                      struct error *error)
{
    char other[PATH_MAX];
    if (loop_device_find_claimed(path, other))
        return error_set(error, -EBUSY, "in use through %s", other);
    if (loop_device_image(path, other)) {
        struct file_device *image;
        const enum file_access same = access == FILE_CREATE ? FILE_READ_WRITE : access;
        const int result = file_device_open(other, same, &image, NULL);
        if (result == -EBUSY)
            return error_set(error, result, "its image %s is in use", other);
        if (result == 0)
            file_device_close(image);
    }
    return file_device_open(path, access, out, error);
}

static bool find_mount(const char *path, struct mount_entry *mount)
{
    char image[PATH_MAX];
    return mount_table_find_image(path, mount) == 0 ||
           (loop_device_image(path, image) && mount_table_find_image(image, mount) == 0);
}

int volume_open(const char *path, enum file_access access, struct file_device **out,
                struct error *error)
{
    const int result = open_alone(path, access, out, error);
    struct mount_entry mount;
    if (result == -EBUSY && find_mount(path, &mount))
        error_describe(error, "already mounted on %s", mount.directory);
    return result;
}

/* Returns NULL on failure. */
static blkid_probe probe_open(const char *path, int flags)
{
    const int fd = open(path, flags | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    blkid_probe probe = blkid_new_probe();
    if (!probe || blkid_probe_set_device(probe, fd, 0, 0) != 0) {
        blkid_free_probe(probe);
        close(fd);
        return NULL;
    }
    blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_MAGIC);
    blkid_probe_enable_partitions(probe, 1);
    blkid_probe_set_partitions_flags(probe, BLKID_PARTS_MAGIC);
    return probe;
}

static void probe_close(blkid_probe probe)
{
    const int fd = blkid_probe_get_fd(probe);
    blkid_free_probe(probe);
    close(fd);
}

int volume_probe(const char *path, char type[static VOLUME_TYPE_SIZE])
{
    blkid_probe probe = probe_open(path, O_RDONLY);
    if (!probe)
        return -EIO;
    type[0] = '\0';
    int status = 0;
    while (type[0] == '\0' && (status = blkid_do_probe(probe)) == 0) {
        const char *name;
        if (blkid_probe_lookup_value(probe, "TYPE", &name, NULL) == 0)
            snprintf(type, VOLUME_TYPE_SIZE, "%s", name);
        else if (blkid_probe_lookup_value(probe, "PTTYPE", &name, NULL) == 0)
            snprintf(type, VOLUME_TYPE_SIZE, "a %s partition table", name);
    }
    probe_close(probe);
    return status < 0 ? -EIO : 0;
}

int volume_wipe(const char *path)
{
    blkid_probe probe = probe_open(path, O_RDWR);
    if (!probe)
        return -EIO;
    int result = 0;
    while (result == 0 && blkid_do_probe(probe) == 0)
        result = blkid_do_wipe(probe, 0) == 0 ? 0 : -EIO;
    probe_close(probe);
    return result;
}

/* libblkid is asked only if our own signature is gone: a stored file can look like anything. */
int volume_check_not_replaced(const char *path, struct device *device, struct error *error)
{
    char type[VOLUME_TYPE_SIZE];
    if (kv_has_signature(device) || volume_probe(path, type) != 0 || type[0] == '\0')
        return 0;
    return error_set(error, -EMEDIUMTYPE, "holds %s, not emberfs", type);
}

int volume_grow(struct file_device *file, struct kv *kv, uint64_t size, struct error *error)
{
    int result = kv_grow_check(kv, size, error);
    if (result == 0 && size > file_device_base(file)->size)
        result = file_device_resize(file, size, error);
    return result != 0 ? result : kv_grow(kv, size, error);
}
