/* emberfs grow */
#include <stdio.h>
#include <sys/stat.h>

#include "base/size.h"
#include "base/text.h"
#include "fs/fuse/mount/mount_table.h"
#include "fs/fuse/mount/volume.h"
#include "fs/fuse/protocol/control.h"
#include "tools/cli/store.h"
#include "tools/commands/commands.h"

static int report(const char *path, const struct kv_identity *identity)
{
    text_print(stdout, slice_of_text(path));
    printf(": now %s\n", size_format(identity->size).text);
    return EXIT_SUCCESS;
}

static int grow_mounted(const char *path, const char *directory, uint64_t size)
{
    struct control control;
    struct error error;
    int result = control_open(directory, &control, &error);
    if (result == 0)
        result = control_grow(&control, size, &error);
    control_close(&control);
    if (result == 0) /* sizes are rounded to segments, so ask again */
        result = control_open(directory, &control, &error);
    control_close(&control);
    return result == 0 ? report(path, &control.hello.identity)
                       : cli_fail("%s: %s", path, error.text);
}

static int grow_unmounted(const char *path, uint64_t size)
{
    struct store store;
    if (store_open(&store, path, STORE_ANY_CONTENTS, &(struct kv_options){0}) != 0)
        return EXIT_FAILURE;
    struct error error;
    if (volume_grow(store.file, store.kv, size, &error) != 0) {
        kv_abandon(store.kv);
        file_device_close(store.file);
        return cli_fail("%s: %s", path, error.text);
    }
    struct kv_identity identity;
    kv_get_identity(store.kv, &identity);
    return store_close(&store) == 0 ? report(path, &identity) : EXIT_FAILURE;
}

static int run_grow(struct cli_args *args)
{
    const char *path = cli_operand(args, "DIR or IMAGE");
    const uint64_t size = cli_size(args, "SIZE", cli_operand(args, "SIZE"));
    cli_end_operands(args);

    struct stat status;
    struct mount_entry mount;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return grow_mounted(path, path, size);
    if (mount_table_find_image(path, &mount) == 0)
        return grow_mounted(path, mount.directory, size);
    return grow_unmounted(path, size);
}

const struct command grow_command = {
    .name = "grow",
    .summary = "make a filesystem larger, mounted or not",
    .usage = "DIR|IMAGE|DEVICE SIZE",
    .description = "SIZE is the new total. An image is extended; a block device must already be\n"
                   "that large. A filesystem cannot shrink.",
    .examples = "emberfs grow dir 8G\n"
                "emberfs grow disk.img 1.5T",
    .run = run_grow,
};
