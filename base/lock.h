/* Mutexes. */
#ifndef BASE_LOCK_H
#define BASE_LOCK_H

#include <pthread.h>

/* For one that is held for less time than it takes to sleep and wake. */
static inline void lock_init_spinning(pthread_mutex_t *lock)
{
    pthread_mutexattr_t spinning;
    pthread_mutexattr_init(&spinning);
    pthread_mutexattr_settype(&spinning, PTHREAD_MUTEX_ADAPTIVE_NP);
    pthread_mutex_init(lock, &spinning);
    pthread_mutexattr_destroy(&spinning);
}

#endif
