#include "tools/cli/child.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "tools/cli/cli.h"

void signals_hold(struct held_signals *signals)
{
    static const int numbers[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGPIPE, SIGCHLD};
    sigemptyset(&signals->held);
    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
        sigaddset(&signals->held, numbers[i]);

    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler == SIG_IGN)
        sigdelset(&signals->held, SIGHUP); /* under nohup(1) */
    signal(SIGCHLD, SIG_DFL);              /* if it is ignored, children leave no status */
    sigprocmask(SIG_BLOCK, &signals->held, &signals->mask_before);
}

int signals_wait(const struct held_signals *signals, uint64_t timeout_ns)
{
    const struct timespec timeout = timespec_of_ns(timeout_ns);
    const int number = sigtimedwait(&signals->held, NULL, &timeout);
    return number < 0 || number == SIGCHLD ? 0 : number;
}

static bool become_helper(const char *log_path)
{
    const int input = open("/dev/null", O_RDONLY | O_CLOEXEC);
    const int log = open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    return input >= 0 && log >= 0 && dup2(input, STDIN_FILENO) >= 0 &&
           dup2(log, STDOUT_FILENO) >= 0 && dup2(log, STDERR_FILENO) >= 0 && setpgid(0, 0) == 0 &&
           prctl(PR_SET_PDEATHSIG, SIGTERM) == 0;
}

/* Runs in the child. @failures closes on exec; until then it can carry an errno to the parent. */
static _Noreturn void execute(const char *const *argv, const struct child_options *options,
                              const struct held_signals *signals, int failures)
{
    if ((!options->log_path || become_helper(options->log_path)) &&
        (!options->directory || chdir(options->directory) == 0) &&
        sigprocmask(SIG_SETMASK, &signals->mask_before, NULL) == 0)
        execvp(argv[0], (char *const *)argv);
    const int cause = errno;
    const bool told = write(failures, &cause, sizeof cause) == sizeof cause;
    _exit(told && cause == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN);
}

int child_start(struct child *child, const char *const *argv, const struct child_options *options,
                const struct held_signals *signals)
{
    *child = (struct child){.status = EXIT_WRAPPER_FAILED};
    int failures[2];
    if (pipe2(failures, O_CLOEXEC) < 0)
        return -errno;
    const pid_t pid = fork();
    int cause = pid < 0 ? errno : 0;
    if (pid == 0)
        execute(argv, options, signals, failures[1]);
    close(failures[1]);
    if (pid > 0) {
        child->pid = pid;
        if (read(failures[0], &cause, sizeof cause) == sizeof cause)
            child_finish(child, 0);
    }
    close(failures[0]);
    return -cause;
}

bool child_start_command(struct child *child, const char *const *argv,
                         const struct held_signals *signals)
{
    const int result = child_start(child, argv, &(struct child_options){0}, signals);
    if (result < 0)
        cli_error("cannot run %s: %s", argv[0], strerror(-result));
    return result == 0;
}

static void reap(struct child *child, int flags)
{
    int status = 0;
    if (child->pid == 0 || TEMP_FAILURE_RETRY(waitpid(child->pid, &status, flags)) == 0)
        return;
    child->pid = 0;
    child->status = WIFSIGNALED(status) ? EXIT_SIGNAL_BASE + WTERMSIG(status) : WEXITSTATUS(status);
}

bool child_has_ended(struct child *child)
{
    reap(child, WNOHANG);
    return child->pid == 0;
}

void child_finish(struct child *child, int signal)
{
    if (child->pid != 0 && signal != 0)
        kill(child->pid, signal);
    reap(child, 0);
}

bool child_supervise(struct child *child, const struct held_signals *signals, uint64_t timeout_ns)
{
    if (child_has_ended(child))
        return true;
    const int number = signals_wait(signals, timeout_ns);
    if (number == SIGTERM || number == SIGHUP)
        kill(child->pid, number);
    return child_has_ended(child);
}
