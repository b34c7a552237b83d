/* A background thread that runs one job whenever it is woken or its timer is up. */
#ifndef BASE_WORKER_H
#define BASE_WORKER_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct worker;

/* Returns how many nanoseconds may pass before it runs again, or WORKER_UNTIL_WOKEN. */
typedef uint64_t worker_job(struct worker *worker);

#define WORKER_UNTIL_WOKEN UINT64_MAX

/* All zeros is a worker that was never started. Embed it to give its job more state. */
struct worker {
    worker_job *job;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wakeup;
    atomic_bool running;
    atomic_bool woken;
};

/* The thread takes no signals. Returns 0 or a negative errno. */
int worker_start(struct worker *worker, const char *name, worker_job *job);
/* Waits for the job, which should watch worker_is_running() if it is long. */
void worker_stop(struct worker *worker);
/* Has the job run once more. False if there is no thread, and the caller has to see to it. */
bool worker_wake(struct worker *worker);

static inline bool worker_is_running(const struct worker *worker)
{
    return worker->running;
}

#endif
