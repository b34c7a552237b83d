/* Running other programs while still looking after signals.
 *
 * There are no handlers: the signals that would end this process are blocked, and child_wait()
 * hands them over one at a time. */
#ifndef TOOLS_CLI_CHILD_H
#define TOOLS_CLI_CHILD_H

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The statuses of env(1) and time(1), apart from those that commands use. */
enum {
    EXIT_WRAPPER_FAILED = 125,
    EXIT_CANNOT_RUN = 126,
    EXIT_NOT_FOUND = 127,
    EXIT_SIGNAL_BASE = 128,
};

struct held_signals {
    sigset_t held;
    sigset_t mask_before; /* which children get */
};

/* Holds SIGINT, SIGQUIT, SIGTERM, SIGHUP and SIGPIPE from now on. */
void signals_hold(struct held_signals *signals);
/* Waits at most @timeout_ns, and returns the signal that came, or 0. A child's end counts as 0. */
int signals_wait(const struct held_signals *signals, uint64_t timeout_ns);

/* All zeros run a command as a shell would. */
struct child_options {
    const char *directory;
    /* For a helper that is ours to stop. Its output is added to this file, the terminal's signals
     * do not reach it, and it gets SIGTERM if this process dies. */
    const char *log_path;
};

struct child {
    pid_t pid;  /* 0 once it has ended */
    int status; /* then, as a shell gives it: the exit status, or 128 and the signal */
};

/* Looks for @argv[0] in PATH. If it cannot be run, returns a negative errno and sets the status. */
int child_start(struct child *child, const char *const *argv, const struct child_options *options,
                const struct held_signals *signals);

/* Starts a user's command. If that fails, says why and returns false. */
bool child_start_command(struct child *child, const char *const *argv,
                         const struct held_signals *signals);

/* Does not wait. */
bool child_has_ended(struct child *child);

/* Sends @signal, unless that is 0 or the child has ended, and waits for its end. */
void child_finish(struct child *child, int signal);

/* Waits at most @timeout_ns for a user's command to end, and returns whether it has. As under
 * time(1), the keyboard's signals are the command's to act on. SIGTERM and SIGHUP are passed on. */
bool child_supervise(struct child *child, const struct held_signals *signals, uint64_t timeout_ns);

#endif
