/* emberfs trim */
#include <errno.h>
#include <stdio.h>

#include "base/size.h"
#include "base/text.h"
#include "fs/fuse/mount/mount_table.h"
#include "fs/fuse/protocol/control.h"
#include "tools/cli/store.h"
#include "tools/commands/commands.h"
#include "tools/volume/probe.h"

struct trimming {
    int result;
    uint64_t bytes;
    struct error error; /* may be empty, whatever the result */
};

static int report(const char *path, const struct trimming *trimming)
{
    const int result = trimming->result;
    if (result == -EOPNOTSUPP)
        return cli_fail("%s: its device cannot discard", path);
    if (result == -EROFS)
        return cli_fail("%s: is read-only", path);
    if (result == -ENOTTY)
        return cli_fail("%s: its daemon is of an older version; mount it anew", path);
    if (result != 0)
        return cli_fail("%s: %s", path,
                        trimming->error.text[0] ? trimming->error.text : strerror(-result));
    text_print(stdout, slice_of_text(path));
    printf(": %s trimmed\n", size_format(trimming->bytes).text);
    return EXIT_SUCCESS;
}

static struct trimming trim_mounted(const char *directory)
{
    struct control control;
    struct trimming trimming = {0};
    trimming.result = control_open(directory, &control, &trimming.error);
    if (trimming.result == 0)
        trimming.result = control_trim(&control, &trimming.bytes, &trimming.error);
    control_close(&control);
    return trimming;
}

static int trim_unmounted(const char *path)
{
    struct store store;
    struct trimming trimming = {0};
    if (store_open(&store, path, STORE_ANY_CONTENTS, &(struct kv_options){0}) != 0)
        return EXIT_FAILURE;
    trimming.result = kv_trim(store.kv, &trimming.bytes);
    return store_close(&store) == 0 ? report(path, &trimming) : EXIT_FAILURE;
}

/* Passes over what is not for trimming, is another user's, or is hidden by another mount. */
static int trim_all(void)
{
    int status = EXIT_SUCCESS;
    for (struct mount_entry mount = {0}; mount_table_find_next(&mount) == 0;) {
        const struct trimming trimming = trim_mounted(mount.directory);
        const int result = trimming.result;
        if (result != -EOPNOTSUPP && result != -EROFS && result != -EACCES && result != -EPERM &&
            result != -EMEDIUMTYPE && report(mount.directory, &trimming) != EXIT_SUCCESS)
            status = EXIT_FAILURE;
    }
    return status;
}

static int run_trim(struct cli_args *args)
{
    bool all = false;
    while (cli_next_option(args) != CLI_NO_MORE_OPTIONS)
        all = true;
    char resolved[PATH_MAX];
    const char *path = all ? NULL : probe_operand(args, "DIR or IMAGE", resolved);
    cli_end_operands(args);
    if (!path)
        return trim_all();

    struct mount_entry mount;
    const char *directory = mount_table_directory_for(path, &mount);
    if (!directory)
        return trim_unmounted(path);
    const struct trimming trimming = trim_mounted(directory);
    return report(path, &trimming);
}

const struct command trim_command = {
    .name = "trim",
    .summary = "tell the device which space is free",
    .usage = "DIR|IMAGE|DEVICE\n--all",
    .description = "Discards every free segment, mounted or not. Flash then has less to copy, and\n"
                   "an image gives the space back to its host. emberfs-trim.timer does it weekly.",
    .options =
        (const struct cli_option[]){
            {'a', "all", NULL, "every mount that can be trimmed"},
            {0},
        },
    .examples = "emberfs trim dir\n"
                "emberfs trim disk.img",
    .run = run_trim,
};
