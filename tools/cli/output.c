#include "tools/cli/output.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/fuse/mount/volume.h"
#include "tools/cli/cli.h"

static int complain(const char *path, int cause)
{
    cli_error("cannot write %s: %s", path, strerror(cause));
    return -cause;
}

/* An earlier page may be replaced, but a slip of the hand must not cost a volume. */
static bool is_volume(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return false;
    if (!S_ISREG(status.st_mode) || status.st_size == 0)
        return S_ISBLK(status.st_mode);
    struct file_device *file;
    const int result = file_device_open(path, FILE_READ_ONLY, &file, NULL);
    if (result != 0)
        return result == -EBUSY;
    const bool is_store = kv_has_signature(file_device_base(file));
    file_device_close(file);
    char type[VOLUME_TYPE_SIZE];
    return is_store || (volume_probe(path, type) == 0 && type[0] != '\0');
}

int output_open(struct output *output, const char *path)
{
    if (!path || strcmp(path, "-") == 0) {
        *output = (struct output){.stream = path ? stdout : stderr};
        return 0;
    }
    if (is_volume(path)) {
        cli_error("will not write over %s: it is a disk, an image of one, or in use", path);
        return -EEXIST;
    }
    int fd = open(path, O_WRONLY | O_CLOEXEC | O_CREAT | O_EXCL, 0666);
    *output = (struct output){.path = path, .created = fd >= 0};
    if (fd < 0 && errno == EEXIST)
        fd = open(path, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return complain(path, errno);
    output->stream = fdopen(fd, "w");
    if (output->stream)
        return 0;
    close(fd);
    return complain(path, ENOMEM);
}

static bool cut_off_old_tail(FILE *stream)
{
    struct stat status;
    if (fstat(fileno(stream), &status) != 0)
        return false;
    return !S_ISREG(status.st_mode) || ftruncate(fileno(stream), ftello(stream)) == 0;
}

int output_close(struct output *output)
{
    if (!output->path)
        return 0;
    errno = 0;
    const bool written =
        fflush(output->stream) == 0 && !ferror(output->stream) && cut_off_old_tail(output->stream);
    const bool closed = fclose(output->stream) == 0;
    return written && closed ? 0 : complain(output->path, errno ? errno : EIO);
}

void output_discard(struct output *output)
{
    if (!output->path)
        return;
    fclose(output->stream);
    if (output->created)
        unlink(output->path);
}
