/* fsck.emberfs, which fsck(8) runs. */
#include "tools/commands/commands.h"

int main(int argc, char **argv)
{
    return cli_main(&fsck_command, "fsck.emberfs", argc, argv);
}
