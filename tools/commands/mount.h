/* What `emberfs mount` and mount.emberfs share. */
#ifndef TOOLS_COMMANDS_MOUNT_H
#define TOOLS_COMMANDS_MOUNT_H

#include "fs/fuse/protocol/control.h"
#include "tools/cli/cli.h"

struct mount_job {
    const char *source;
    const char *directory;
    char options[CONTROL_OPTIONS_SIZE];
    bool foreground;
    bool sloppy; /* skip unknown options */
    bool fake;   /* check the arguments and stop */
};

/* Appends the argument of one -o. */
void mount_job_add_options(struct mount_job *job, const struct cli_args *args, const char *options);

/* Mounts or remounts. A bad option is a usage error; any other failure is printed and gives false.
 */
bool mount_job_run(const struct mount_job *job, const struct cli_args *args);

#endif
