#include "fs/fuse/threads/thread_pool.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/backoff.h"
#include "base/clock.h"

#define POLL_NS (80 * NS_PER_US)

enum {
    TICK_MS = 2,
    IDLE_AFTER_MS = 50,
};

struct member {
    struct crew *crew;
    pthread_t thread;
    unsigned number;
    uint64_t turn; /* crew.turn as this thread last left it */
    bool offered;
};

struct crew {
    struct crew_job *job;
    int device;
    int spares_epoll;
    int stop_event;   /* readable for good once the crew stops */
    int active_event; /* tells the supervisor that an idle spell is over */

    /* Odd while the reader serves a request. Whoever then adds one is the reader. */
    _Atomic uint64_t turn;
    _Atomic unsigned spares;
    _Atomic bool idle;
    _Atomic bool stopping;

    struct patience patience; /* the reader's */

    pthread_mutex_t hiring;
    _Atomic unsigned size;
    struct member members[CREW_MAX_THREADS];
};

static void stop(struct crew *crew)
{
    crew->stopping = true;
    eventfd_write(crew->stop_event, 1);
}

static bool watch_device(struct crew *crew)
{
    struct epoll_event event = {.events = EPOLLIN | EPOLLONESHOT};
    return epoll_ctl(crew->spares_epoll, EPOLL_CTL_ADD, crew->device, &event) == 0 ||
           epoll_ctl(crew->spares_epoll, EPOLL_CTL_MOD, crew->device, &event) == 0;
}

/* Asking for no events is not enough: the device's wake-ups name none, so each would still wake a
 * spare inside the kernel. */
static void ignore_device(struct crew *crew)
{
    epoll_ctl(crew->spares_epoll, EPOLL_CTL_DEL, crew->device, NULL);
}

static bool is_serving(uint64_t turn)
{
    return turn % 2 == 1;
}

static bool take_turn(struct member *member, uint64_t turn)
{
    if (!is_serving(turn) || !atomic_compare_exchange_strong(&member->crew->turn, &turn, turn + 1))
        return false;
    member->turn = turn + 1;
    return true;
}

bool crew_offer_device(struct crew *crew, unsigned thread)
{
    struct member *member = &crew->members[thread];
    if (!member->offered && is_serving(member->turn))
        member->offered = watch_device(crew);
    return member->offered;
}

void crew_withdraw_offer(struct crew *crew, unsigned thread)
{
    struct member *member = &crew->members[thread];
    if (take_turn(member, member->turn) && member->offered)
        ignore_device(crew);
    member->offered = false;
}

static int poll_briefly(struct crew *crew, unsigned thread)
{
    if (!patience_allows_polling(&crew->patience))
        return -EAGAIN;
    int result;
    const uint64_t deadline = clock_now_ns() + POLL_NS;
    do
        result = crew->job->receive(crew->job, thread);
    while (result == -EAGAIN && clock_now_ns() < deadline);
    patience_note(&crew->patience, result != -EAGAIN);
    return result;
}

static void sleep_until_request(struct crew *crew)
{
    struct pollfd fds[] = {{crew->device, POLLIN, 0}, {crew->stop_event, POLLIN, 0}};
    if (poll(fds, ARRAY_SIZE(fds), IDLE_AFTER_MS) != 0)
        return;
    crew->idle = true;
    poll(fds, ARRAY_SIZE(fds), -1);
    crew->idle = false;
    eventfd_write(crew->active_event, 1);
}

/* Returns false if the crew is stopping. */
static bool await_request(struct crew *crew, unsigned thread)
{
    if (crew->stopping)
        return false;
    int result = crew->job->receive(crew->job, thread);
    if (result == -EAGAIN)
        result = poll_briefly(crew, thread);
    while (result == -EAGAIN && !crew->stopping) {
        sleep_until_request(crew);
        result = crew->job->receive(crew->job, thread);
    }
    if (result != 0)
        stop(crew);
    return result == 0;
}

static int hire(struct crew *crew);

/* Returns false if the crew is stopping. */
static bool await_turn(struct member *member)
{
    struct crew *crew = member->crew;
    while (!crew->stopping) {
        struct epoll_event event;
        if (epoll_wait(crew->spares_epoll, &event, 1, -1) == 1 && take_turn(member, crew->turn)) {
            ignore_device(crew);
            if (--crew->spares == 0)
                hire(crew); /* failing that, requests queue until a thread is free */
            return true;
        }
    }
    return false;
}

static void *work(void *argument)
{
    struct member *member = argument;
    struct crew *crew = member->crew;
    while ((!is_serving(member->turn) || await_turn(member)) &&
           await_request(crew, member->number)) {
        member->turn = ++crew->turn;
        crew->job->serve(crew->job, member->number);
        crew_withdraw_offer(crew, member->number);
        if (is_serving(member->turn))
            crew->spares++;
    }
    return NULL;
}

/* The first thread starts as the reader, and each later one as a spare. */
static int hire(struct crew *crew)
{
    pthread_mutex_lock(&crew->hiring);
    const unsigned number = crew->size;
    const unsigned is_spare = number > 0;
    int result = -EAGAIN;
    if (number < CREW_MAX_THREADS && !crew->stopping)
        result = crew->job->prepare(crew->job, number);
    if (result == 0) {
        struct member *member = &crew->members[number];
        *member = (struct member){.crew = crew, .number = number, .turn = is_spare};
        crew->spares += is_spare;
        result = -pthread_create(&member->thread, NULL, work, member);
        if (result == 0)
            crew->size++;
        else
            crew->spares -= is_spare;
    }
    pthread_mutex_unlock(&crew->hiring);
    return result;
}

int crew_create(int device, struct crew_job *job, struct crew **out)
{
    struct crew *crew = malloc(sizeof *crew);
    if (!crew)
        return -ENOMEM;
    *crew = (struct crew){
        .job = job,
        .device = device,
        .spares_epoll = epoll_create1(EPOLL_CLOEXEC),
        .stop_event = eventfd(0, EFD_CLOEXEC),
        .active_event = eventfd(0, EFD_CLOEXEC),
        .hiring = PTHREAD_MUTEX_INITIALIZER,
    };
    struct epoll_event readable = {.events = EPOLLIN};
    if (crew->active_event < 0 ||
        epoll_ctl(crew->spares_epoll, EPOLL_CTL_ADD, crew->stop_event, &readable) != 0) {
        crew_destroy(crew);
        return -EMFILE;
    }
    *out = crew;
    return 0;
}

int crew_start(struct crew *crew)
{
    const int result = hire(crew);
    return result != 0 ? result : hire(crew);
}

bool crew_supervise(struct crew *crew, int fd)
{
    struct pollfd fds[] = {
        {fd, POLLIN, 0}, {crew->active_event, POLLIN, 0}, {crew->stop_event, POLLIN, 0}};
    while (!crew->stopping) {
        const uint64_t turn = crew->turn;
        const int ready = poll(fds, ARRAY_SIZE(fds), crew->idle ? -1 : TICK_MS);
        if (ready > 0 && fds[0].revents)
            return true;
        if (ready > 0 && fds[1].revents)
            eventfd_read(crew->active_event, &(eventfd_t){0});
        if (ready == 0 && is_serving(turn) && turn == crew->turn)
            watch_device(crew);
    }
    return false;
}

void crew_destroy(struct crew *crew)
{
    pthread_mutex_lock(&crew->hiring);
    stop(crew);
    pthread_mutex_unlock(&crew->hiring);
    for (unsigned i = 0; i < crew->size; i++)
        pthread_join(crew->members[i].thread, NULL);
    close(crew->spares_epoll);
    close(crew->stop_event);
    close(crew->active_event);
    free(crew);
}

unsigned crew_size(struct crew *crew)
{
    return crew->size;
}
