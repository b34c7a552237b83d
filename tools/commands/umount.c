/* emberfs umount */
#include <errno.h>
#include <poll.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/fuse/mount/kernel_mount.h"
#include "fs/fuse/mount/loop_device.h"
#include "fs/fuse/protocol/control.h"
#include "tools/commands/commands.h"

enum {
    EXIT_TIMEOUT_MS = 2000
};

/* What there is to know of a daemon before its mount goes. */
struct daemon_info {
    int process; /* a pidfd, or -1 */
    int sync_result;
    char volume[PATH_MAX];
};

static struct daemon_info sync_daemon(const struct mount_entry *mount)
{
    struct daemon_info info = {.process = -1};
    if (!loop_device_image(mount->source, info.volume))
        memcpy(info.volume, mount->source, sizeof info.volume);
    struct control control;
    if (control_open(mount->directory, &control, NULL) == 0) { /* or else it is dead, or not ours */
        info.process = pidfd_open((pid_t)control.hello.pid, 0);
        info.sync_result = control_sync(&control);
        control_close(&control);
    }
    return info;
}

static bool exits_soon(int process)
{
    return process >= 0 && poll(&(struct pollfd){process, POLLIN, 0}, 1, EXIT_TIMEOUT_MS) == 1;
}

/* A daemon goes on if its filesystem is also mounted elsewhere. The volume's lock tells that from
 * one that is slow to finish. */
static bool await_daemon(const struct daemon_info *info)
{
    if (exits_soon(info->process))
        return true;
    struct file_device *file;
    const int result = file_device_open(info->volume, FILE_READ_ONLY, &file, NULL);
    if (result == 0)
        file_device_close(file);
    return result != -EBUSY;
}

static int run_umount(struct cli_args *args)
{
    const char *path = cli_operand(args, "DIR");
    cli_end_operands(args);
    struct mount_entry mount;
    if (mount_table_find_directory(path, &mount) != 0 && mount_table_find_image(path, &mount) != 0)
        return cli_fail("%s: %s", path,
                        access(path, F_OK) == 0 ? "not an emberfs mount" : strerror(errno));

    const struct daemon_info info = sync_daemon(&mount);
    struct error error;
    const int result = kernel_unmount(mount.directory, false, &error);
    if (result == 0 && !await_daemon(&info))
        cli_error("%s: unmounted and synced, but %s is still in use elsewhere", path, info.volume);
    if (info.process >= 0)
        close(info.process);
    if (result != 0)
        return cli_fail("%s: %s", path, error.text);
    if (info.sync_result != 0)
        return cli_fail("%s: unmounted, but the last changes could not be written: %s", path,
                        strerror(-info.sync_result));
    return EXIT_SUCCESS;
}

const struct command umount_command = {
    .name = "umount",
    .summary = "unmount a filesystem and wait until it is written",
    .usage = "DIR|IMAGE",
    .description = "Returns when the daemon has finished, so that the image can be copied or the\n"
                   "device removed. It also clears away a mount whose daemon has died.",
    .examples = "emberfs umount dir && cp disk.img backup.img",
    .run = run_umount,
};
