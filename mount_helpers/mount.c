/* mount.emberfs, which mount(8) runs. Its flags and exit codes are those of mount(8). */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "base/text.h"
#include "tools/commands/mount.h"

enum {
    EXIT_USAGE = 1,
    EXIT_MOUNT_FAILED = 32,
};

static bool enter_namespace(const char *path)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const bool entered = fd >= 0 && setns(fd, CLONE_NEWNS) == 0;
    if (!entered)
        cli_error("%s: cannot enter this mount namespace: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return entered;
}

static int run(struct cli_args *args)
{
    struct mount_job job = {0};
    const char *namespace = NULL;
    bool verbose = false;
    /* mount(8) names only what differs from these, its defaults. */
    mount_job_add_options(&job, args, "suid,dev,exec,async");
    for (int key; (key = cli_next_option(args)) != CLI_NO_MORE_OPTIONS;) {
        if (key == 'o')
            mount_job_add_options(&job, args, optarg);
        else if (key == 'N')
        namespace = optarg;
        job.sloppy |= key == 's';
        job.fake |= key == 'f';
        verbose |= key == 'v';
    }
    job.source = cli_operand(args, "IMAGE or DEVICE");
    job.directory = cli_operand(args, "DIR");
    cli_end_operands(args);

    if ((namespace && !enter_namespace(namespace)) || !mount_job_run(&job, args))
        return EXIT_MOUNT_FAILED;
    if (verbose) {
        text_print(stdout, slice_of_text(job.source));
        fputs(job.fake ? " would be mounted on " : " mounted on ", stdout);
        text_print(stdout, slice_of_text(job.directory));
        putchar('\n');
    }
    return EXIT_SUCCESS;
}

static const struct command helper = {
    .usage = "IMAGE|DEVICE DIR [-sfnv] [-o OPTIONS] [-t TYPE] [-N NAMESPACE]",
    .description = "mount(8) runs this. 'emberfs mount --help' lists the mount options.",
    .options =
        (const struct cli_option[]){
            {'o', NULL, "OPTIONS", "mount options, separated by commas"},
            {'s', NULL, NULL, "skip unknown mount options"},
            {'f', NULL, NULL, "check the arguments, but do not mount"},
            {'n', NULL, NULL, "ignored: there is no mtab to write"},
            {'v', NULL, NULL, "say what was done"},
            {'t', NULL, "TYPE", "ignored"},
            {'N', NULL, "NAMESPACE", "mount in the mount namespace at this path"},
            {0},
        },
    .examples = "mount -t emberfs -o noatime disk.img dir",
    .usage_status = EXIT_USAGE,
    .run = run,
};

int main(int argc, char **argv)
{
    return cli_main(&helper, "mount.emberfs", argc, argv);
}
