#include "base/worker.h"

#include <signal.h>

#include "base/clock.h"

static void wait_for_work(struct worker *worker, uint64_t timeout_ns)
{
    const bool timed = timeout_ns != WORKER_UNTIL_WOKEN;
    const struct timespec deadline = timespec_of_ns(timed ? clock_now_ns() + timeout_ns : 0);
    int timed_out = 0;

    pthread_mutex_lock(&worker->lock);
    while (worker->running && !worker->woken && !timed_out)
        timed_out = timed ? pthread_cond_timedwait(&worker->wakeup, &worker->lock, &deadline)
                          : pthread_cond_wait(&worker->wakeup, &worker->lock);
    worker->woken = false;
    pthread_mutex_unlock(&worker->lock);
}

static void *run(void *argument)
{
    struct worker *worker = argument;
    wait_for_work(worker, WORKER_UNTIL_WOKEN);
    while (worker->running)
        wait_for_work(worker, worker->job(worker));
    return NULL;
}

int worker_start(struct worker *worker, const char *name, worker_job *job)
{
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&worker->wakeup, &monotonic);
    pthread_condattr_destroy(&monotonic);
    pthread_mutex_init(&worker->lock, NULL);
    worker->job = job;
    worker->running = true;

    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int failure = pthread_create(&worker->thread, NULL, run, worker);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (failure)
        worker->running = false;
    else
        pthread_setname_np(worker->thread, name);
    return -failure;
}

/* Taking the lock first means that the thread either has not yet looked at its flags, or already
 * waits. */
static void signal_thread(struct worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    pthread_mutex_unlock(&worker->lock);
    pthread_cond_signal(&worker->wakeup);
}

void worker_stop(struct worker *worker)
{
    if (!atomic_exchange(&worker->running, false))
        return;
    signal_thread(worker);
    pthread_join(worker->thread, NULL);
}

bool worker_wake(struct worker *worker)
{
    if (!worker->running)
        return false;
    if (!worker->woken && !atomic_exchange(&worker->woken, true))
        signal_thread(worker);
    return true;
}
