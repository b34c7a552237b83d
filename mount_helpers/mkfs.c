/* mkfs.emberfs, which `mkfs -t emberfs` runs. */
#include "tools/commands/commands.h"

int main(int argc, char **argv)
{
    struct command command = mkfs_command;
    command.usage_status = EXIT_FAILURE; /* mkfs(8) knows no other */
    return cli_main(&command, "mkfs.emberfs", argc, argv);
}
