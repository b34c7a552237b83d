#include "tools/commands/demo_sandbox.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/size.h"
#include "fs/stats/stats_json.h"
#include "tools/cli/cli.h"

#define POLL_NS (10 * NS_PER_MS)
#define fail(...) (cli_error(__VA_ARGS__), false)

/* This very program, whether it is installed or not. */
static const char self[] = "/proc/self/exe";

static bool is_installed(struct stage *stage, const char *program)
{
    const struct child_options quietly = {.log_path = "/dev/null"};
    const char *const argv[] = {program, "--version", NULL};
    const bool started = child_start(&stage->worker, argv, &quietly, &stage->signals) == 0;
    child_finish(&stage->worker, 0);
    return started;
}

static bool check_machine(struct stage *stage)
{
    const int fuse = open("/dev/fuse", O_RDWR | O_CLOEXEC);
    if (fuse < 0 && (errno == ENOENT || errno == ENODEV)) {
        return fail("FUSE is missing: run 'modprobe fuse' as root, or start the container with "
                    "--device /dev/fuse --cap-add SYS_ADMIN");
    }
    if (fuse < 0) {
        return fail("cannot open /dev/fuse (%s): run 'chmod 666 /dev/fuse' as root, or start the "
                    "container with --device /dev/fuse",
                    strerror(errno));
    }
    close(fuse);
    if (geteuid() != 0 && !is_installed(stage, "fusermount3"))
        return fail("fusermount3 is missing: run 'apt-get install fuse3' as root");
    if (!is_installed(stage, "fio"))
        return fail("fio is missing: run 'apt-get install fio' as root");
    return true;
}

static bool make_directory(struct stage *stage, uint64_t size)
{
    const char *parent = getenv("TMPDIR");
    if (!parent || parent[0] == '\0')
        parent = "/tmp";
    struct statvfs host;
    if (statvfs(parent, &host) == 0 && (uint64_t)host.f_bavail * host.f_frsize < size) {
        return fail("%s has no room for an image of %s: set TMPDIR, or use a smaller --size",
                    parent, size_format(size).text);
    }
    snprintf(stage->directory, sizeof stage->directory, "%s/emberfs-demo.XXXXXX", parent);
    if (!mkdtemp(stage->directory))
        return fail("cannot make a directory in %s (%s): set TMPDIR", parent, strerror(errno));
    snprintf(stage->image, sizeof stage->image, "%s/disk.img", stage->directory);
    snprintf(stage->mount, sizeof stage->mount, "%s/mnt", stage->directory);
    snprintf(stage->log, sizeof stage->log, "%s/log", stage->directory);
    return mkdir(stage->mount, 0700) == 0 || fail("%s: %s", stage->mount, strerror(errno));
}

bool stage_set_up(struct stage *stage, uint64_t size)
{
    *stage = (struct stage){0};
    signals_hold(&stage->signals);
    return check_machine(stage) && make_directory(stage, size);
}

bool stage_pause(struct stage *stage, uint64_t timeout_ns)
{
    if (stage->signal == 0)
        stage->signal = signals_wait(&stage->signals, timeout_ns);
    return stage->signal == 0;
}

bool stage_look(struct stage *stage, unsigned parts)
{
    return watch_look(&stage->watch, parts) == 0 || !watch_fail(&stage->watch);
}

/* A program that fails gives the reason first, and the log has only what came since it began. */
static bool explain_failure(const struct stage *stage, const char *name, const struct child *child)
{
    char line[512] = "";
    FILE *log = fopen(stage->log, "re");
    if (log && fgets(line, sizeof line, log))
        line[strcspn(line, "\n")] = '\0';
    if (log)
        fclose(log);
    return line[0] ? fail("%s", line) : fail("%s failed with status %d", name, child->status);
}

static bool start(struct stage *stage, struct child *child, const char *const *argv,
                  const char *directory)
{
    unlink(stage->log);
    const struct child_options options = {directory, stage->log};
    const int result = child_start(child, argv, &options, &stage->signals);
    return result == 0 || fail("cannot run %s: %s", argv[0], strerror(-result));
}

bool stage_start_worker(struct stage *stage, const char *const *argv)
{
    return start(stage, &stage->worker, argv, stage->mount);
}

bool stage_worker_succeeded(struct stage *stage, const char *name)
{
    return stage->worker.status == 0 || explain_failure(stage, name, &stage->worker);
}

static bool run_self(struct stage *stage, const char *const *argv)
{
    if (!start(stage, &stage->worker, argv, NULL))
        return false;
    child_finish(&stage->worker, 0);
    return stage_worker_succeeded(stage, argv[1]);
}

bool stage_mount(struct stage *stage, uint64_t size, enum gc_kind gc)
{
    char size_text[24];
    char option[24];
    snprintf(size_text, sizeof size_text, "%" PRIu64, size);
    snprintf(option, sizeof option, "gc=%s", gc_kind_name(gc));
    const char *const mkfs[] = {self, "mkfs", "--size", size_text, "--", stage->image, NULL};
    const char *const mount[] = {self, "mount",      "--foreground", "-o", option,
                                 "--", stage->image, stage->mount,   NULL};
    unlink(stage->image);
    if (!run_self(stage, mkfs) || !start(stage, &stage->daemon, mount, NULL))
        return false;

    stage->watch = (struct watch){.directory = stage->mount};
    while (watch_look(&stage->watch, WATCH_STATS) < 0) {
        if (child_has_ended(&stage->daemon))
            return explain_failure(stage, "mount", &stage->daemon);
        if (!stage_pause(stage, POLL_NS))
            return false;
    }
    return true;
}

bool stage_unmount(struct stage *stage)
{
    child_finish(&stage->daemon, SIGTERM);
    return stage->daemon.status == 0 || explain_failure(stage, "the daemon", &stage->daemon);
}

static void remove_directory(struct stage *stage)
{
    if (rmdir(stage->mount) != 0 && errno != ENOENT) { /* a daemon that died left its mount */
        run_self(stage, (const char *const[]){self, "umount", "--", stage->mount, NULL});
        rmdir(stage->mount);
    }
    unlink(stage->image);
    unlink(stage->log);
    if (rmdir(stage->directory) != 0)
        cli_error("cannot remove %s: %s", stage->directory, strerror(errno));
}

void stage_tear_down(struct stage *stage)
{
    child_finish(&stage->worker, SIGKILL);
    child_finish(&stage->daemon, SIGTERM);
    if (stage->mount[0] != '\0')
        remove_directory(stage);
    if (stage->signal == 0)
        return;
    /* Dying by the signal lets a calling shell see it, and stop too. */
    signal(stage->signal, SIG_DFL);
    raise(stage->signal);
    sigprocmask(SIG_SETMASK, &stage->signals.mask_before, NULL);
}
