/* emberfs mkfs, which is also mkfs.emberfs. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/blank.h"
#include "base/size.h"
#include "base/text.h"
#include "fs/fs.h"
#include "fs/fuse/mount/volume.h"
#include "tools/commands/commands.h"

enum {
    KEY_SIZE = CLI_LONG_ONLY,
    KEY_BLOCK_SIZE,
    KEY_SPARE,
};

struct mkfs_job {
    const char *path;
    struct kv_format_options format;
    bool force;
    bool quiet;
};

static int refuse_occupied(const char *path, struct file_device *file, struct error *error)
{
    struct device *device = file_device_base(file);
    if (device->size == 0)
        return 0;
    char type[VOLUME_TYPE_SIZE] = "emberfs";
    struct error why;
    const bool is_ours = volume_check_not_replaced(path, device, &why) == 0 &&
                         kv_identify(device, &(struct kv_identity){0}, &why) != -EMEDIUMTYPE;
    if (!is_ours && volume_probe(path, type) != 0)
        return error_set(error, -EIO, "cannot tell what it holds; --force overwrites it anyway");
    if (type[0] != '\0')
        return error_set(error, -EEXIST, "already holds %s; --force overwrites it", type);

    /* A device that was wiped of its signatures is meant to be used again. */
    const int result = file_device_is_block(file) ? 0 : blank_check(path);
    if (result == -EEXIST)
        return error_set(error, result, "already holds data; --force overwrites it");
    if (result != 0)
        return error_set(error, result, "cannot read it (%s); --force overwrites it anyway",
                         strerror(-result));
    return 0;
}

/* Leaves nothing that another program could take for its own filesystem. */
static int clear(const struct mkfs_job *job, struct file_device *file, struct error *error)
{
    struct device *device = file_device_base(file);
    const uint64_t old_size = device->size;
    if (job->format.size != 0) {
        const int result = file_device_resize(file, job->format.size, error);
        if (result != 0)
            return result;
    }
    if (old_size == 0)
        return 0;
    if (!file_device_is_block(file))
        device->ops->discard(device, 0, device->size); /* where the host can, it gets that back */
    const int result = volume_wipe(job->path);
    return result == 0 ? 0 : error_set(error, result, "cannot erase the old signatures");
}

static int format(const struct mkfs_job *job, struct file_device *file,
                  struct kv_identity *identity, struct error *error)
{
    struct device *device = file_device_base(file);
    const bool will_resize = job->format.size != 0 && !file_device_is_block(file);
    if (device->size == 0 && !will_resize)
        return error_set(error, -EINVAL, "is empty; say how large to make it with --size");

    int result = job->force ? 0 : refuse_occupied(job->path, file, error);
    if (result == 0)
        result =
            fs_format_check(&job->format, will_resize ? job->format.size : device->size, error);
    if (result == 0)
        result = clear(job, file, error);
    if (result == 0)
        result = fs_format(device, &job->format, getuid(), getgid(), error);
    return result != 0 ? result : kv_identify(device, identity, error);
}

static int make(const struct mkfs_job *job, struct kv_identity *identity, struct error *error)
{
    struct stat status;
    const bool is_new = lstat(job->path, &status) != 0 && errno == ENOENT;
    if (is_new && job->format.size == 0)
        return error_set(error, -ENOENT, "does not exist; --size makes a new image");
    int result = is_new ? fs_format_check(&job->format, job->format.size, error) : 0;
    struct file_device *file = NULL;
    if (result == 0)
        result = volume_open(job->path, is_new ? FILE_CREATE : FILE_READ_WRITE, &file, error);
    if (result != 0)
        return result;
    result = format(job, file, identity, error);
    if (result != 0 && is_new)
        unlink(job->path);
    file_device_close(file);
    return result;
}

static struct mkfs_job parse(struct cli_args *args)
{
    struct mkfs_job job = {.format.spare_percent = KV_DEFAULT_SPARE_PERCENT};
    for (int key; (key = cli_next_option(args)) != CLI_NO_MORE_OPTIONS;) {
        if (key == KEY_SIZE) {
            job.format.size = cli_size(args, "--size", optarg);
            if (job.format.size == 0)
                cli_usage_error(args, "--size must be at least %s",
                                size_format(KV_MIN_STORE_SIZE).text);
        } else if (key == KEY_BLOCK_SIZE) {
            const uint64_t size = cli_size(args, "--block-size", optarg);
            if (!fs_block_size_is_valid(size))
                cli_usage_error(args, "--block-size must be a power of two from 4K to 128K");
            job.format.block_size = (uint32_t)size;
        } else if (key == KEY_SPARE) {
            optarg[strlen(optarg) - (strcmp(strchrnul(optarg, '%'), "%") == 0)] = '\0';
            job.format.spare_percent =
                (uint32_t)cli_count(args, "--spare", optarg, 0, KV_MAX_SPARE_PERCENT);
        } else if (key == 'L') {
            job.format.label = optarg;
        }
        job.force |= key == 'f';
        job.quiet |= key == 'q';
    }
    job.path = cli_operand(args, "IMAGE or DEVICE");
    cli_end_operands(args);
    return job;
}

static int run_mkfs(struct cli_args *args)
{
    const struct mkfs_job job = parse(args);
    struct kv_identity identity;
    struct error error = {{0}};
    signal(SIGXFSZ, SIG_IGN);
    if (make(&job, &identity, &error) != 0)
        return cli_fail("%s: %s", job.path, error.text);
    if (!job.quiet) {
        text_print(stdout, slice_of_text(job.path));
        printf(": %s in %s segments of %s, %s blocks, %u%% spare\n",
               size_format(identity.size).text,
               count_format(identity.size / identity.segment_size).text,
               size_format(identity.segment_size).text, size_format(identity.block_size).text,
               identity.spare_percent);
    }
    return EXIT_SUCCESS;
}

const struct command mkfs_command = {
    .name = "mkfs",
    .summary = "make a filesystem in an image or on a block device",
    .usage = "[OPTION...] IMAGE|DEVICE",
    .description = "Makes an empty filesystem whose root directory belongs to you. A new image is\n"
                   "sparse, and only you can read it.",
    .options =
        (const struct cli_option[]){
            {KEY_SIZE, "size", "SIZE",
             "16M to 16T, such as 4G or 1.5GiB; by default,\nthe size of the file or device"},
            {'f', "force", NULL, "overwrite a filesystem, or a file that holds data"},
            {KEY_BLOCK_SIZE, "block-size", "SIZE",
             "4K (the default) to 128K; larger blocks need less\nmemory, but make small "
             "overwrites cost more"},
            {KEY_SPARE, "spare", "PERCENT",
             "space kept for the cleaner (default 10); more\nlowers write amplification when full"},
            {'L', "label", "LABEL", "a name of up to 63 bytes"},
            {'q', "quiet", NULL, "print only errors"},
            {0},
        },
    .examples = "emberfs mkfs --size 4G disk.img\n"
                "emberfs mkfs --force --spare 20 -L scratch /dev/sdb1",
    .run = run_mkfs,
};
