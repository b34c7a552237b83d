/* emberfs copy: the files of one volume, in a new one. */
#include "fs/fuse/mount/loop_device.h"
#include "fs/ondisk/defaults.h"
#include "kv/device/rbd_name.h"
#include "tools/commands/commands.h"
#include "tools/tree/volume_source.h"
#include "tools/volume/meter.h"
#include "tools/volume/new_volume.h"
#include "tools/volume/old_volume.h"
#include "tools/volume/probe.h"

/* A loop device stands for its image. */
static bool find_bytes(const char *path, struct stat *status)
{
    char image[PATH_MAX];
    return (loop_device_image(path, image) && stat(image, status) == 0) || stat(path, status) == 0;
}

static bool are_the_same(const char *from, const char *to)
{
    if (rbd_name_is(from) && rbd_name_is(to))
        return rbd_names_agree(from, to);
    struct stat a;
    struct stat b;
    if (!find_bytes(from, &a) || !find_bytes(to, &b))
        return false;
    return S_ISBLK(a.st_mode) && S_ISBLK(b.st_mode) ? a.st_rdev == b.st_rdev
                                                    : a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

/* Fills in what no option has said. */
static void inherit(struct plan *plan, const struct kv_identity *old)
{
    struct kv_format_options *format = &plan->format;
    uint64_t present;
    if (format->size == 0 && (medium_measure(plan->path, &present, NULL) != 0 || present == 0))
        format->size = old->size;
    if (format->block_size == 0)
        format->block_size = old->block_size;
    if (format->format_version == 0)
        format->format_version = old->format_version;
    if (plan->erase_choice == ERASE_BY_DEFAULT)
        format->erase_block = old->erase_block_kib * 1024U;
    if (!plan->has_spare)
        format->spare_percent = old->spare_percent;
    if (!plan->has_label)
        memcpy(plan->label, old->label, sizeof plan->label);
}

static int copy(const struct old_volume *old, const char *from, struct plan plan, bool keep_uuid)
{
    struct kv_identity identity;
    kv_get_identity(old->kv, &identity);
    inherit(&plan, &identity);
    if (keep_uuid) {
        memcpy(plan.uuid, identity.uuid, sizeof plan.uuid);
        plan.has_uuid = true;
    }
    char defaults[FS_DEFAULTS_SIZE];
    if (fs_read_defaults(old->kv, defaults) != 0)
        return cli_fail("%s: its mount options are damaged; set them with emberfs tune -o", from);
    const bool drops_defaults = defaults[0] != '\0' && plan.format.format_version == 1;
    plan.mount_defaults = defaults[0] != '\0' && !drops_defaults ? defaults : NULL;

    struct volume_source source = volume_source_of(old->kv, old->fs);
    const int status = new_volume_make(&plan, &(struct filling){&source.base, from, false});
    if (status == EXIT_SUCCESS && drops_defaults)
        cli_error("%s: format 1 cannot keep the mount options %s", plan.path, defaults);
    return status;
}

static int run_copy(struct cli_args *args)
{
    struct plan plan = plan_default();
    bool keep_uuid = false;
    for (int key; (key = cli_next_option(args)) != CLI_NO_MORE_OPTIONS;) {
        if (key == 'U')
            keep_uuid = strcmp(cli_word_of(optarg).text, "keep") == 0;
        if (key != 'U' || !keep_uuid)
            plan_take_option(&plan, args, key);
    }
    char resolved[PATH_MAX];
    const char *from = probe_operand(args, "FROM", resolved);
    plan.path = cli_operand(args, "TO");
    cli_end_operands(args);
    if (are_the_same(from, plan.path))
        return cli_fail("%s: is the source itself; copy to another image or device", plan.path);
    if (rbd_name_is(from) && rbd_name_is(plan.path) && rbd_name_may_fence(plan.path, from))
        return cli_fail(
            "%s: may be the source itself, so it is not taken over; fsck can do that first",
            plan.path);

    struct meter meter;
    meter_init(&meter, from, plan.path);
    struct old_volume old;
    struct error error = {{0}};
    int result = old_volume_open(&old, from, &error);
    if (result == 0)
        result = old_volume_load(&old, &meter.check, &error);
    progress_clear(&meter.bar);
    int status;
    if (result == -EUCLEAN)
        status = cli_fail("%s: %s, or save what is left with emberfs extract", from, error.text);
    else if (result != 0)
        status = cli_fail("%s: %s", from, result == -ECANCELED ? "interrupted" : error.text);
    else
        status = copy(&old, from, plan, keep_uuid);
    old_volume_close(&old);
    return status;
}

const struct command copy_command = {
    .name = "copy",
    .summary = "copy a filesystem into a new one, of any size",
    .usage = "[OPTION...] FROM TO",
    .description = "Checks the unmounted filesystem in FROM, and copies its files into a new one\n"
                   "in TO. This is the way to shrink, or to change the block size or erase block.\n"
                   "FROM is never written. TO takes its label, block size, erase block, spare\n"
                   "space, format and mount options from FROM unless told otherwise, and a new\n"
                   "image also its size. The UUID is new, unless you say -U keep.",
    .options = (const struct cli_option[]){PLAN_OPTIONS, {0}},
    .examples = "emberfs copy --size 2G disk.img small.img\n"
                "emberfs copy --block-size 64K -U keep /dev/sdb1 /dev/sdc1",
    .run = run_copy,
};
