/* emberfs scrub */
#include <errno.h>
#include <stdio.h>

#include "base/size.h"
#include "base/text.h"
#include "fs/fuse/protocol/control.h"
#include "tools/commands/commands.h"
#include "tools/display/progress.h"

enum {
    EXIT_DAMAGE_FOUND = 4 /* as in fsck(8) */
};

static int verify(const struct control *control, struct control_scrub *scrub, struct error *error)
{
    struct progress progress = {0};
    int result;
    control_sync(control); /* so that recent writes are checked too; a failed store is still read */
    do {
        result = control_scrub_step(control, scrub, error);
        progress_update(&progress, "verifying", scrub->done, scrub->total);
    } while (result == 0 && scrub->done < scrub->total);
    progress_clear(&progress);
    return result;
}

static int list_damaged_files(const struct control *control, struct error *error)
{
    struct control_damage damage;
    const int result = control_find_damaged(control, &damage, error);
    if (result != 0)
        return result;
    uint64_t listed = 0;
    for (const char *path = damage.paths; *path != '\0'; path += strlen(path) + 1, listed++) {
        fputs("damaged: ", stdout);
        text_print(stdout, slice_of_text(path));
        putchar('\n');
    }
    if (listed < damage.files)
        printf("and %s more, which the daemon has logged\n",
               count_format(damage.files - listed).text);
    return 0;
}

/* Returns whether damage remains. */
static bool print_verdict(const struct control_scrub *scrub)
{
    const struct kv_verdict *verdict = &scrub->verdict;
    printf("verified %s records, %s\n", count_format(verdict->records).text,
           size_format(verdict->bytes).text);
    if (verdict->bad_copies > 0)
        printf("damaged copies of the store's own structures: %s, %s\n",
               count_format(verdict->bad_copies).text,
               scrub->copies_mended ? "rewritten from their twins" : "whose twins are good");
    if (verdict->bad_accounts > 0)
        printf("segments with wrong accounts: %s\n", count_format(verdict->bad_accounts).text);
    if (verdict->bad_records > 0)
        printf("damaged records: %s\n", count_format(verdict->bad_records).text);

    const bool remains = verdict->bad_records > 0 || verdict->bad_accounts > 0 ||
                         (verdict->bad_copies > 0 && !scrub->copies_mended);
    if (remains)
        puts("to repair, unmount and run 'emberfs fsck -y'");
    else if (verdict->bad_copies == 0)
        puts("no damage found");
    return remains;
}

static int run_scrub(struct cli_args *args)
{
    const char *directory = cli_operand(args, "DIR");
    cli_end_operands(args);

    struct control control;
    struct control_scrub scrub = {0};
    struct error error;
    int result = control_open(directory, &control, &error);
    if (result == 0)
        result = verify(&control, &scrub, &error);
    if (result == 0 && scrub.verdict.bad_records > 0)
        result = list_damaged_files(&control, &error);
    control_close(&control);
    if (result == -ENOTDIR)
        return cli_fail("%s: scrub works on a mount; 'emberfs fsck' checks an image", directory);
    if (result != 0)
        return cli_fail("%s: %s", directory, error.text);
    return print_verdict(&scrub) ? EXIT_DAMAGE_FOUND : EXIT_SUCCESS;
}

const struct command scrub_command = {
    .name = "scrub",
    .summary = "verify every record of a mounted filesystem",
    .usage = "DIR",
    .description = "Reads all live data from the device and checks it, while the filesystem stays\n"
                   "in use. It names the files that have lost data, and rewrites a damaged\n"
                   "superblock or checkpoint from its mirror. Exits with 4 if damage remains.",
    .examples = "emberfs scrub dir",
    .run = run_scrub,
};
