#include "fs/fuse/mount/mount_table.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "fs/fuse/mount/loop_device.h"
#include "kv/device/rbd_name.h"

/* Of a line of mountinfo: see proc(5). */
enum {
    FIELD_DEVICE = 2,
    FIELD_DIRECTORY = 4,
    FIELD_OPTIONS,
    LEADING_FIELDS,
};

/* One of the three is set. */
struct query {
    const char *image;
    const char *directory;
    dev_t device;
    bool is_after; /* wants the lowest device above that one */
};

/* The kernel writes spaces, newlines and the like as three octal digits after a backslash. */
static void unescape(const char *from, char to[static PATH_MAX])
{
    size_t size = 0;
    for (; *from != '\0' && size < PATH_MAX - 1; size++) {
        if (from[0] == '\\' && strspn(from + 1, "01234567") >= 3) {
            to[size] = (char)((from[1] - '0') << 6 | (from[2] - '0') << 3 | (from[3] - '0'));
            from += 4;
        } else {
            to[size] = *from++;
        }
    }
    to[size] = '\0';
}

static bool parse_line(char *line, struct mount_entry *entry, bool *is_ours)
{
    const char *fields[LEADING_FIELDS];
    char *rest = strstr(line, " - ");
    for (size_t i = 0; i < LEADING_FIELDS; i++)
        fields[i] = strsep(&line, " ");
    if (!rest || !line)
        return false;
    rest += strlen(" - ");
    const char *type = strsep(&rest, " ");
    const char *source = strsep(&rest, " ");
    if (!rest)
        return false;

    char *colon;
    const unsigned long device_major = strtoul(fields[FIELD_DEVICE], &colon, 10);
    entry->device = makedev((unsigned)device_major, (unsigned)strtoul(colon + 1, NULL, 10));
    unescape(fields[FIELD_DIRECTORY], entry->directory);
    unescape(source, entry->source);
    snprintf(entry->options, sizeof entry->options, "%s%s", fields[FIELD_OPTIONS],
             strstr(rest, ",sync") ? ",sync" : "");
    entry->is_block = strcmp(type, "fuseblk.emberfs") == 0;
    *is_ours = entry->is_block || strcmp(type, "fuse.emberfs") == 0;
    return true;
}

static bool matches(const struct query *query, const struct mount_entry *entry)
{
    char image[PATH_MAX];
    if (!query->image)
        return entry->device == query->device;
    return strcmp(entry->source, query->image) == 0 ||
           rbd_names_agree(entry->source, query->image) ||
           (strncmp(entry->source, "/dev/loop", strlen("/dev/loop")) == 0 &&
            loop_device_image(entry->source, image) && strcmp(image, query->image) == 0);
}

static int find(const struct query *query, struct mount_entry *found)
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    if (!table)
        return -errno;
    int result = -ENOENT;
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, table) > 0) {
        struct mount_entry entry;
        bool is_ours;
        if (!parse_line(line, &entry, &is_ours))
            continue;
        if (query->directory && strcmp(entry.directory, query->directory) == 0) {
            *found = entry; /* a later line lies on top of an earlier one */
            result = is_ours ? 0 : -ENOENT;
        } else if (query->is_after) {
            const bool is_next = is_ours && entry.device > query->device &&
                                 (result != 0 || entry.device < found->device);
            *found = is_next ? entry : *found;
            result = is_next ? 0 : result;
        } else if (!query->directory && is_ours && matches(query, &entry) &&
                   (result != 0 || entry.device != found->device)) {
            *found = entry; /* the newest daemon's mount, and not a bind mount of it */
            result = 0;
        }
    }
    free(line);
    fclose(table);
    return result;
}

int mount_table_find_image(const char *path, struct mount_entry *entry)
{
    if (rbd_name_is(path))
        return find(&(struct query){.image = path}, entry);
    char image[PATH_MAX];
    return realpath(path, image) ? find(&(struct query){.image = image}, entry) : -errno;
}

/* Unlike realpath(), this works if the directory's own filesystem is dead. */
static int resolve(const char *directory, char resolved[static PATH_MAX])
{
    const int fd = open(directory, O_PATH | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    const ssize_t size = readlink(link, resolved, PATH_MAX - 1);
    const int result = size < 0 ? -errno : 0;
    close(fd);
    resolved[size < 0 ? 0 : size] = '\0';
    return result;
}

int mount_table_find_directory(const char *directory, struct mount_entry *entry)
{
    char resolved[PATH_MAX];
    const int result = resolve(directory, resolved);
    return result != 0 ? result : mount_table_find_canonical(resolved, entry);
}

int mount_table_find_canonical(const char *directory, struct mount_entry *entry)
{
    return find(&(struct query){.directory = directory}, entry);
}

int mount_table_find_device(dev_t device, struct mount_entry *entry)
{
    return find(&(struct query){.device = device}, entry);
}

int mount_table_find_next(struct mount_entry *entry)
{
    return find(&(struct query){.device = entry->device, .is_after = true}, entry);
}

const char *mount_table_directory_for(const char *path, struct mount_entry *entry)
{
    struct stat status;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return path;
    return mount_table_find_image(path, entry) == 0 ? entry->directory : NULL;
}
