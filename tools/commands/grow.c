/* emberfs grow */
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/size.h"
#include "base/text.h"
#include "fs/fuse/mount/loop_device.h"
#include "fs/fuse/mount/mount_table.h"
#include "fs/fuse/mount/volume.h"
#include "fs/fuse/protocol/control.h"
#include "fs/ondisk/identify.h"
#include "tools/cli/store.h"
#include "tools/commands/commands.h"
#include "tools/volume/probe.h"

struct growth {
    const char *path;
    uint64_t size;
    bool fills; /* no size was given, so @size is that of the image or device */
};

/* An anchor keeps the size that its image had at the mount. */
static int measure_mounted(const struct control *control, uint64_t *size, struct error *error)
{
    struct stat status;
    struct mount_entry mount;
    if (fstat(control->fd, &status) != 0 || mount_table_find_device(status.st_dev, &mount) != 0)
        return error_set(error, -ENOENT, "cannot find its device; give a size");
    char image[PATH_MAX];
    const bool is_image =
        loop_device_is_anchor(mount.source) && loop_device_image(mount.source, image);
    return medium_measure(is_image ? image : mount.source, size, error);
}

static bool is_full_grown(const struct growth *growth, const struct kv_identity *identity)
{
    return growth->fills && round_down(growth->size, identity->segment_size) <= identity->size;
}

static int report(const char *path, bool grew, const struct kv_identity *identity)
{
    text_print(stdout, slice_of_text(path));
    printf(": %s %s\n", grew ? "now" : "already fills its image or device, with",
           size_format(identity->size).text);
    return EXIT_SUCCESS;
}

static int grow_mounted(struct growth *growth, const char *directory)
{
    struct control control;
    struct error error;
    int result = control_open(directory, &control, &error);
    if (result == 0 && growth->fills)
        result = measure_mounted(&control, &growth->size, &error);
    const bool grows = result == 0 && !is_full_grown(growth, &control.hello.identity);
    if (grows)
        result = control_grow(&control, growth->size, &error);
    control_close(&control);
    if (result == 0) /* sizes are rounded to segments, so ask again */
        result = control_open(directory, &control, &error);
    control_close(&control);
    return result == 0 ? report(growth->path, grows, &control.hello.identity)
                       : cli_fail("%s: %s", growth->path, error.text);
}

static int grow_unmounted(struct growth *growth)
{
    const char *path = growth->path;
    struct store store;
    if (store_open(&store, path, STORE_ANY_CONTENTS, &(struct kv_options){0}) != 0)
        return EXIT_FAILURE;
    if (growth->fills)
        growth->size = medium_device(store.medium)->size;
    struct kv_identity identity;
    kv_get_identity(store.kv, &identity);
    struct error error;
    if (identity.contents == KV_CONTENTS_FILESYSTEM &&
        fs_check_finished(store.kv, &error) == -ENODATA) {
        store_abandon(&store);
        return cli_fail("%s: %s", path, error.text);
    }
    if (is_full_grown(growth, &identity)) {
        store_abandon(&store);
        return report(path, false, &identity);
    }
    if (volume_grow(store.medium, store.kv, growth->size, &error) != 0) {
        store_abandon(&store);
        return cli_fail("%s: %s", path, error.text);
    }
    kv_get_identity(store.kv, &identity);
    return store_close(&store) == 0 ? report(path, true, &identity) : EXIT_FAILURE;
}

static int run_grow(struct cli_args *args)
{
    char resolved[PATH_MAX];
    const char *path = probe_operand(args, "DIR or IMAGE", resolved);
    const char *size = cli_optional_operand(args);
    struct growth growth = {path, size ? cli_size(args, "SIZE", size) : 0, !size};
    cli_end_operands(args);

    struct mount_entry mount;
    const char *directory = mount_table_directory_for(path, &mount);
    return directory ? grow_mounted(&growth, directory) : grow_unmounted(&growth);
}

const struct command grow_command = {
    .name = "grow",
    .summary = "make a filesystem larger, mounted or not",
    .usage = "DIR|IMAGE|DEVICE [SIZE]",
    .description =
        "SIZE is the new total. An image is extended; a block device must already be\n"
        "that large. Without SIZE it fills the image or device. To shrink a filesystem,\n"
        "use 'emberfs copy'.",
    .examples = "emberfs grow dir 8G\n"
                "emberfs grow disk.img 1.5T\n"
                "emberfs grow /dev/sdb1",
    .run = run_grow,
};
