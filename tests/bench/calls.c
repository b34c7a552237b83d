/* usage: calls COUNT
 *
 * Makes each of a series of system calls COUNT times, and prints its name. A statfs before and
 * after marks each series for whoever is watching the FUSE requests. The current directory must be
 * freshly mounted and hold old/N and read/N, of 4 KiB each, and list/N/, for N below COUNT. */
#include "tests/bench/bench.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/xattr.h>
#include <unistd.h>

struct path {
    char text[32];
};

static struct path path_of(const char *directory, size_t n)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "%s/%zu", directory, n);
    return path;
}

/* The pause lets the requests that the kernel sends in the background arrive first. */
static void mark(void)
{
    struct statfs ignored;
    clock_sleep_ns(100 * NS_PER_MS);
    MUST(statfs(".", &ignored));
}

/* @call may use n, which counts from 0. */
#define SERIES(name, count, call)                                                                  \
    do {                                                                                           \
        puts(name);                                                                                \
        mark();                                                                                    \
        for (size_t n = 0; n < (count); n++)                                                       \
            (call);                                                                                \
        mark();                                                                                    \
    } while (0)
#define PATH(directory) (path_of((directory), n).text)

static void look(size_t count)
{
    struct stat status;
    SERIES("stat, first time", count, MUST(stat(PATH("old"), &status)));
    SERIES("stat, again", count, MUST(stat(PATH("old"), &status)));
    SERIES("stat of a missing name, first time", count,
           MUST_OK(stat(path_of("old", count + n).text, &status) == 0 ? -EEXIST : 0));
    SERIES("stat of a missing name, again", count,
           MUST_OK(stat(path_of("old", count + n).text, &status) == 0 ? -EEXIST : 0));
}

static void read_files(int *fds, size_t count)
{
    uint8_t block[4096];
    SERIES("open, first time", count, fds[n] = (int)MUST(open(PATH("read"), O_RDONLY)));
    SERIES("read 4 KiB, first time", count, MUST(pread(fds[n], block, sizeof block, 0)));
    SERIES("close after reading", count, MUST(close(fds[n])));
    SERIES("open, again", count, fds[n] = (int)MUST(open(PATH("read"), O_RDONLY)));
    SERIES("read 4 KiB, again", count, MUST(pread(fds[n], block, sizeof block, 0)));
    for (size_t n = 0; n < count; n++)
        MUST(close(fds[n]));
}

static void list(const char *path)
{
    uint8_t entries[32768];
    const int fd = (int)MUST(open(path, O_RDONLY | O_DIRECTORY));
    while (MUST(getdents64(fd, entries, sizeof entries)) > 0)
        continue;
    MUST(close(fd));
}

static void list_directories(size_t count)
{
    SERIES("open, list and close a directory, first time", count, list(PATH("list")));
    SERIES("open, list and close a directory, again", count, list(PATH("list")));
}

static void write_files(int *fds, size_t count)
{
    const uint8_t block[4096] = {1};
    MUST(mkdir("new", 0755));
    SERIES("open with O_CREAT", count,
           fds[n] = (int)MUST(open(PATH("new"), O_WRONLY | O_CREAT, 0644)));
    SERIES("write 4 KiB, first time", count, MUST(write(fds[n], block, sizeof block)));
    SERIES("write 4 KiB, again", count, MUST(write(fds[n], block, sizeof block)));
    SERIES("fsync", count, MUST(fsync(fds[n])));
    SERIES("ftruncate", count, MUST(ftruncate(fds[n], 100)));
    SERIES("close after writing", count, MUST(close(fds[n])));
}

static void change_names(size_t count)
{
    MUST(mkdir("moved", 0755));
    SERIES("chmod", count, MUST(chmod(PATH("new"), 0600)));
    SERIES("setxattr", count, MUST(setxattr(PATH("new"), "user.a", "b", 1, 0)));
    SERIES("rename", count, MUST(rename(PATH("new"), PATH("moved"))));
    SERIES("unlink", count, MUST(unlink(PATH("moved"))));
    SERIES("mkdir", count, MUST(mkdir(PATH("new"), 0755)));
    SERIES("rmdir", count, MUST(rmdir(PATH("new"))));
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(EXIT_FAILURE, "usage: calls COUNT");
    const size_t count = (size_t)must_parse(argv[1]);
    int *fds = must_allocate(count, sizeof *fds);
    look(count);
    read_files(fds, count);
    list_directories(count);
    write_files(fds, count);
    change_names(count);
    free(fds);
    return EXIT_SUCCESS;
}
