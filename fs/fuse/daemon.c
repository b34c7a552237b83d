#include "fs/fuse/daemon.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "base/text.h"
#include "fs/fuse/kernel_mount.h"
#include "fs/fuse/operations.h"

enum {
    LOG_LINE_SIZE = 1024,
    REPORT_FD = STDERR_FILENO + 1,
};

struct daemon {
    struct logger logger;
    bool in_background;
    char source[PATH_MAX];
    char directory[PATH_MAX];
    struct mount_entry mount;
    int signals;
    struct server server;
    struct connection *connection;
};

/* What a spawned daemon tells its parent. */
struct report {
    int result;
    struct error error;
};

static void log_line(const struct daemon *daemon, int priority, const char *text)
{
    char source[LOG_LINE_SIZE];
    char line[LOG_LINE_SIZE];
    text_escape(slice_of_text(daemon->source), source, sizeof source);
    text_escape(slice_of_text(text), line, sizeof line);
    if (daemon->in_background)
        syslog(priority, "%s: %s", source, line);
    else if (priority != LOG_INFO)
        dprintf(STDERR_FILENO, "emberfs: %s: %s\n", source, line);
}

static void log_trouble(struct logger *logger, const char *text)
{
    log_line((struct daemon *)logger, LOG_WARNING, text);
}

/* Call it before there are threads, so that all of them have the signals blocked. */
static int catch_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup */
        sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    return signalfd(-1, &signals, SFD_CLOEXEC);
}

static int attach(struct daemon *daemon, struct error *error)
{
    struct server *server = &daemon->server;
    const int device =
        kernel_mount(server->file, daemon->source, daemon->directory, &server->options, error);
    if (device < 0)
        return device;
    const bool listed = mount_table_find_directory(daemon->directory, &daemon->mount) == 0;
    server->hears_unmount = listed && daemon->mount.is_block;

    struct fuse_lowlevel_ops operations = {0};
    operations_add_names(&operations);
    operations_add_attributes(&operations);
    operations_add_data(&operations);
    operations_add_control(&operations);
    const int result = connection_open(device, &operations, server,
                                       fs_get_limits(server->fs)->write_size, &daemon->connection);
    if (result != 0) {
        kernel_unmount(daemon->directory, true, NULL);
        return error_set(error, result, "cannot start serving: %s", strerror(-result));
    }
    if (listed)
        kernel_raise_readahead(&daemon->mount);
    return 0;
}

static int start(struct daemon *daemon, const struct daemon_config *config, struct error *error)
{
    daemon->logger.line = log_trouble;
    if (!realpath(config->source, daemon->source) ||
        !realpath(config->directory, daemon->directory)) {
        const int cause = errno;
        return error_set(error, -cause, "%s", strerror(cause));
    }
    daemon->signals = catch_signals();
    if (daemon->signals < 0)
        return error_set(error, -EMFILE, "cannot start: %s", strerror(errno));

    struct mount_options options = config->options;
    options.allow_other |= geteuid() == 0;
    int result = server_open(&daemon->server, daemon->source, &options, &daemon->logger, error);
    if (result == 0) {
        result = attach(daemon, error);
        if (result != 0)
            server_close(&daemon->server);
    }
    if (result != 0)
        close(daemon->signals);
    return result;
}

/* An unmount waits for the daemon, so another process must ask for it. Returns that process, or -1
 * if our mount cannot be reached. */
static pid_t begin_unmount(const struct daemon *daemon)
{
    struct mount_entry ours;
    struct mount_entry on_top;
    if (mount_table_find_device(daemon->mount.device, &ours) != 0 ||
        mount_table_find_directory(ours.directory, &on_top) != 0 || on_top.device != ours.device)
        return -1;
    const pid_t child = fork();
    if (child == 0) {
        closefrom(STDERR_FILENO + 1);
        _exit(kernel_unmount(ours.directory, true, NULL) == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    return child;
}

static int serve(struct daemon *daemon, struct error *error)
{
    log_line(daemon, LOG_INFO, "mounted");
    pid_t unmounter = -1;
    struct signalfd_siginfo caught;
    if (connection_supervise(daemon->connection, daemon->signals) &&
        read(daemon->signals, &caught, sizeof caught) > 0) {
        log_line(daemon, LOG_NOTICE, "unmounting once no file is open; signal again to stop now");
        kv_sync(daemon->server.kv); /* SIGKILL may follow; the close reports any failure */
        unmounter = begin_unmount(daemon);
        if (unmounter > 0)
            connection_supervise(daemon->connection, daemon->signals);
    }

    file_device_announce_close(daemon->server.file);
    connection_stop(daemon->connection);
    const int result = server_close(&daemon->server);
    connection_close(daemon->connection);
    if (unmounter > 0)
        waitpid(unmounter, NULL, 0);
    close(daemon->signals);
    if (result != 0)
        return error_set(error, result, "cannot write the last changes: %s", strerror(-result));
    log_line(daemon, LOG_INFO, "unmounted");
    return 0;
}

int daemon_run(const struct daemon_config *config, struct error *error)
{
    struct daemon daemon = {0};
    const int result = start(&daemon, config, error);
    return result != 0 ? result : serve(&daemon, error);
}

/* Lets go of every descriptor of the parent's but @report, which becomes REPORT_FD. */
static void drop_descriptors(int report)
{
    dup3(fcntl(report, F_DUPFD, REPORT_FD + 1), REPORT_FD, O_CLOEXEC);
    const int null = open("/dev/null", O_RDWR);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    closefrom(REPORT_FD + 1);
}

static _Noreturn void become_daemon(const struct daemon_config *config)
{
    struct daemon daemon = {.in_background = true};
    struct report report = {0};
    openlog("emberfs", LOG_PID, LOG_DAEMON);
    report.result = start(&daemon, config, &report.error);
    setsid();
    if (chdir("/") != 0 || write(REPORT_FD, &report, sizeof report) != sizeof report)
        log_line(&daemon, LOG_WARNING, "cannot part cleanly from the mount command");
    close(REPORT_FD);
    if (report.result == 0)
        report.result = serve(&daemon, &report.error);
    if (report.result != 0)
        log_line(&daemon, LOG_ERR, report.error.text);
    _exit(report.result == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
}

int daemon_spawn(const struct daemon_config *config, struct error *error)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return error_set(error, -EMFILE, "cannot start: %s", strerror(errno));
    const pid_t child = fork();
    if (child == 0) {
        drop_descriptors(ends[1]);
        become_daemon(config);
    }
    close(ends[1]);
    struct report report = {0};
    if (read(ends[0], &report, sizeof report) != sizeof report)
        report.result = error_set(&report.error, -EIO, "the daemon died while starting");
    close(ends[0]);
    if (report.result == 0)
        return 0;
    if (child > 0)
        waitpid(child, NULL, 0);
    return error_set(error, report.result, "%s", report.error.text);
}
