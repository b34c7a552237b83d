/* usage: workload NAME NUMBER...
 *
 * File workloads, run in the current directory on any filesystem. */
#include "base/list.h"
#include "tests/bench/bench.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

enum {
    BLOCK = 4096,
    BUFFER_SIZE = 1 << 20,
};

struct job {
    uint64_t numbers[3];
    struct rng rng;
    uint8_t *buffer;
};

struct path {
    char text[64];
};

static int open_file(const char *path, int flags)
{
    const int fd = open(path, flags, 0644);
    if (fd < 0)
        err(EXIT_FAILURE, "%s", path);
    return fd;
}

static void write_at(struct job *job, int fd, size_t size, uint64_t offset)
{
    renew_noise(&job->rng, job->buffer, size);
    if (MUST(pwrite(fd, job->buffer, size, (off_t)offset)) != (int64_t)size)
        errx(EXIT_FAILURE, "a write was short");
}

static void read_at(struct job *job, int fd, size_t size, uint64_t offset)
{
    if (MUST(pread(fd, job->buffer, size, (off_t)offset)) != (int64_t)size)
        errx(EXIT_FAILURE, "a read was short");
}

static void finish_file(int fd)
{
    MUST(fsync(fd));
    MUST(close(fd));
}

static uint64_t blocks_of(int fd)
{
    const uint64_t blocks = (uint64_t)MUST(lseek(fd, 0, SEEK_END)) / BLOCK;
    if (blocks == 0)
        errx(EXIT_FAILURE, "the file is empty");
    return blocks;
}

static void write_in_order(struct job *job, int fd)
{
    for (uint64_t mib = 0; mib < job->numbers[0]; mib++)
        write_at(job, fd, MIB, mib * MIB);
    finish_file(fd);
}

static void seq_write(struct job *job)
{
    write_in_order(job, open_file("big", O_WRONLY | O_CREAT));
}

/* For FUSE, which takes a buffer of any alignment. */
static void direct_write(struct job *job)
{
    write_in_order(job, open_file("direct", O_WRONLY | O_CREAT | O_DIRECT));
}

static void seq_read(struct job *job)
{
    const int fd = open_file("big", O_RDONLY);
    for (uint64_t mib = 0; mib < job->numbers[0]; mib++)
        read_at(job, fd, MIB, mib * MIB);
    MUST(close(fd));
}

enum access {
    READ,
    WRITE,
    WRITE_AND_FSYNC,
};

/* Takes no block twice, so that no cache can absorb an access. */
static void visit_blocks(struct job *job, enum access access)
{
    const int fd = open_file("big", access == READ ? O_RDONLY : O_WRONLY);
    const uint64_t blocks = blocks_of(fd);
    uint64_t *left = must_allocate((size_t)blocks, sizeof *left);
    for (uint64_t i = 0; i < blocks; i++)
        left[i] = i;
    if (access == READ)
        posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    for (uint64_t done = 0; done < min_u64(job->numbers[0], blocks); done++) {
        const uint64_t pick = rng_between(&job->rng, done, blocks - 1);
        (access == READ ? read_at : write_at)(job, fd, BLOCK, left[pick] * BLOCK);
        if (access == WRITE_AND_FSYNC)
            MUST(fsync(fd));
        left[pick] = left[done];
    }
    free(left);
    finish_file(fd);
}

static void rand_read(struct job *job)
{
    visit_blocks(job, READ);
}

static void rand_write(struct job *job)
{
    visit_blocks(job, WRITE);
}

static void fsync_write(struct job *job)
{
    visit_blocks(job, WRITE_AND_FSYNC);
}

static void append_log(struct job *job)
{
    const size_t line = 200;
    const int fd = open_file("log", O_WRONLY | O_CREAT | O_APPEND);
    for (uint64_t n = 0; n < job->numbers[0]; n++) {
        write_at(job, fd, line, n * line);
        MUST(fdatasync(fd));
    }
    MUST(close(fd));
}

static struct path path_in(const char *directory, uint64_t number)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "%s/%" PRIu64, directory, number);
    return path;
}

static void mail(struct job *job)
{
    MUST(mkdir("tmp", 0755));
    MUST(mkdir("new", 0755));
    const int delivered = open_file("new", O_RDONLY);
    for (uint64_t n = 0; n < job->numbers[0]; n++) {
        const int fd = open_file(path_in("tmp", n).text, O_WRONLY | O_CREAT | O_EXCL);
        write_at(job, fd, 2048, 0);
        finish_file(fd);
        MUST(rename(path_in("tmp", n).text, path_in("new", n).text));
        MUST(fsync(delivered));
    }
    MUST(close(delivered));
}

static struct path directory_path(uint64_t directory)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "dir%04" PRIu64, directory);
    return path;
}

static struct path file_path(uint64_t file, uint64_t per_directory)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "dir%04" PRIu64 "/file%07" PRIu64, file / per_directory,
             file);
    return path;
}

static int create_file(uint64_t file, uint64_t per_directory)
{
    if (file % per_directory == 0)
        MUST(mkdir(directory_path(file / per_directory).text, 0755));
    return open_file(file_path(file, per_directory).text, O_WRONLY | O_CREAT | O_EXCL);
}

static void small_files(struct job *job)
{
    for (uint64_t file = 0; file < job->numbers[0]; file++) {
        const int fd = create_file(file, 100);
        const size_t size = (size_t)rng_between(&job->rng, 100, BLOCK - 1);
        rng_fill(&job->rng, job->buffer, size);
        write_at(job, fd, size, 0);
        MUST(close(fd));
    }
}

/* The next three take FILES PER_DIRECTORY SAMPLE, and print the microseconds that one costs. */

static void print_cost(uint64_t start_ns, uint64_t count)
{
    printf("%.2f\n", seconds_since(start_ns) * 1e6 / (double)count);
}

/* Times the last SAMPLE creates. */
static void create_names(struct job *job)
{
    uint64_t start = 0;
    for (uint64_t file = 0; file < job->numbers[0]; file++) {
        if (file + job->numbers[2] == job->numbers[0])
            start = clock_now_ns();
        MUST(close(create_file(file, job->numbers[1])));
    }
    print_cost(start, job->numbers[2]);
}

/* A prime stride reaches all over, and takes no file twice. */
static void stat_names(struct job *job)
{
    const uint64_t start = clock_now_ns();
    struct stat status;
    for (uint64_t n = 0; n < job->numbers[2]; n++)
        MUST(stat(file_path(n * 2654435761U % job->numbers[0], job->numbers[1]).text, &status));
    print_cost(start, job->numbers[2]);
}

/* Lists whole directories, from the last one back, until it has seen SAMPLE entries. */
static void list_names(struct job *job)
{
    const uint64_t start = clock_now_ns();
    uint64_t directory = divide_up(job->numbers[0], job->numbers[1]);
    uint64_t entries = 0;
    while (entries < job->numbers[2]) {
        DIR *stream = opendir(directory_path(--directory).text);
        if (!stream)
            err(EXIT_FAILURE, "opendir");
        for (errno = 0; readdir(stream);)
            entries++;
        MUST_OK(-errno);
        closedir(stream);
    }
    print_cost(start, entries);
}

/* Prints the microseconds of a call that the kernel never answers from its caches. */
static void round_trip(struct job *job)
{
    const uint64_t start = clock_now_ns();
    for (uint64_t n = 0; n < job->numbers[0]; n++)
        if (getxattr(".", "user.absent", NULL, 0) >= 0 || errno != ENODATA)
            err(EXIT_FAILURE, "getxattr");
    print_cost(start, job->numbers[0]);
}

static int compare_times(const void *a, const void *b)
{
    return compare_u64(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Prints the median, the 99.9th percentile and the longest, in microseconds. */
static void latency(struct job *job)
{
    const int fd = open_file("big", O_WRONLY);
    const uint64_t blocks = blocks_of(fd);
    uint64_t *times = must_allocate((size_t)blocks, sizeof *times);
    for (uint64_t n = 0; n < job->numbers[0] * blocks; n++) {
        const uint64_t start = clock_now_ns();
        write_at(job, fd, BLOCK, rng_below(&job->rng, blocks) * BLOCK);
        times[n % blocks] = clock_now_ns() - start;
    }
    finish_file(fd);
    qsort(times, (size_t)blocks, sizeof *times, compare_times);
    const uint64_t median = times[blocks / 2];
    const uint64_t tail = times[blocks * 999 / 1000];
    printf("%.1f %.1f %.1f\n", (double)median / 1e3, (double)tail / 1e3,
           (double)times[blocks - 1] / 1e3);
    free(times);
}

static void *share_with_children(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        err(EXIT_FAILURE, "mmap");
    return memory;
}

static void await_children(void)
{
    for (int status; wait(&status) > 0;)
        if (status != 0)
            errx(EXIT_FAILURE, "a child failed");
}

struct reader_report {
    _Atomic bool stop;
    uint64_t longest_ns;
};

static void read_now_and_then(struct job *job, struct reader_report *report)
{
    const int fd = open_file("big", O_RDONLY | O_DIRECT);
    const uint64_t blocks = blocks_of(fd);
    for (; !report->stop; clock_sleep_ns(200 * NS_PER_US)) {
        const uint64_t start = clock_now_ns();
        read_at(job, fd, BLOCK, rng_below(&job->rng, blocks) * BLOCK);
        report->longest_ns = max_u64(report->longest_ns, clock_now_ns() - start);
    }
}

/* Creates and overwrites in turn, while another process reads. Prints the longest of each, in
 * milliseconds. */
static void pauses(struct job *job)
{
    struct reader_report *report = share_with_children(sizeof *report);
    if (MUST(fork()) == 0) {
        read_now_and_then(job, report);
        _exit(EXIT_SUCCESS);
    }
    const int fd = open_file("big", O_WRONLY);
    const uint64_t blocks = blocks_of(fd);
    uint64_t longest_create = 0;
    uint64_t longest_write = 0;
    for (uint64_t file = 0; file < job->numbers[0]; file++) {
        const uint64_t start = clock_now_ns();
        MUST(close(create_file(file, 1000)));
        const uint64_t middle = clock_now_ns();
        write_at(job, fd, BLOCK, rng_below(&job->rng, blocks) * BLOCK);
        longest_create = max_u64(longest_create, middle - start);
        longest_write = max_u64(longest_write, clock_now_ns() - middle);
    }
    report->stop = true;
    await_children();
    finish_file(fd);
    printf("%.1f %.1f %.1f\n", (double)longest_create / 1e6, (double)longest_write / 1e6,
           (double)report->longest_ns / 1e6);
}

static uint64_t fsync_until(struct job *job, const char *path, uint64_t deadline_ns)
{
    const size_t size = min_size(job->numbers[1], BUFFER_SIZE);
    const int fd = open_file(path, O_WRONLY | O_CREAT);
    uint64_t count = 0;
    for (; clock_now_ns() < deadline_ns; count++) {
        write_at(job, fd, size, count % 256 * size);
        MUST(fsync(fd));
    }
    MUST(close(fd));
    return count;
}

/* Prints the fsyncs a second of all the processes together. */
static void fsyncs(struct job *job)
{
    const uint64_t processes = job->numbers[0];
    uint64_t *counts = share_with_children((size_t)processes * sizeof *counts);
    const uint64_t start = clock_now_ns();
    for (uint64_t i = 0; i < processes; i++) {
        if (MUST(fork()) == 0) {
            counts[i] = fsync_until(job, path_in(".", i).text, start + job->numbers[2] * NS_PER_MS);
            _exit(EXIT_SUCCESS);
        }
    }
    await_children();
    uint64_t total = 0;
    for (uint64_t i = 0; i < processes; i++)
        total += counts[i];
    printf("%.0f\n", (double)total / seconds_since(start));
}

static const struct workload {
    const char *name;
    int count;
    const char *numbers;
    void (*run)(struct job *job);
} workloads[] = {
    {"seq-write", 1, "MIB", seq_write},
    {"direct-write", 1, "MIB", direct_write},
    {"seq-read", 1, "MIB", seq_read},
    {"rand-write", 1, "BLOCKS", rand_write},
    {"rand-read", 1, "BLOCKS", rand_read},
    {"fsync-write", 1, "BLOCKS", fsync_write},
    {"append-log", 1, "LINES", append_log},
    {"mail", 1, "MESSAGES", mail},
    {"small-files", 1, "FILES", small_files},
    {"create", 3, "FILES PER_DIRECTORY SAMPLE", create_names},
    {"stat", 3, "FILES PER_DIRECTORY SAMPLE", stat_names},
    {"list", 3, "FILES PER_DIRECTORY SAMPLE", list_names},
    {"round-trip", 1, "CALLS", round_trip},
    {"latency", 1, "PASSES", latency},
    {"pauses", 1, "FILES", pauses},
    {"fsyncs", 3, "PROCESSES BYTES MILLISECONDS", fsyncs},
};

int main(int argc, char **argv)
{
    for (size_t i = 0; i < ARRAY_SIZE(workloads); i++) {
        if (argc != 2 + workloads[i].count || strcmp(argv[1], workloads[i].name) != 0)
            continue;
        struct job job = {.rng = {i}, .buffer = must_allocate(1, BUFFER_SIZE)};
        for (int n = 0; n < workloads[i].count; n++)
            job.numbers[n] = must_parse(argv[2 + n]);
        rng_fill(&job.rng, job.buffer, BUFFER_SIZE);
        workloads[i].run(&job);
        free(job.buffer);
        return EXIT_SUCCESS;
    }
    for (size_t i = 0; i < ARRAY_SIZE(workloads); i++)
        fprintf(stderr, "usage: workload %s %s\n", workloads[i].name, workloads[i].numbers);
    return EXIT_FAILURE;
}
