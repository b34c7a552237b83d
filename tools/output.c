#include "tools/output.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/cli.h"

static int complain(const char *path, int cause)
{
    cli_error("cannot write %s: %s", path, strerror(cause));
    return -cause;
}

int output_open(struct output *output, const char *path)
{
    if (!path || strcmp(path, "-") == 0) {
        *output = (struct output){.stream = path ? stdout : stderr};
        return 0;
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
