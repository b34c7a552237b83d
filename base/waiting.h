/* Warns a thread's owner that the thread is about to wait, so that it can hand its other work over.
 * Most calls never wait, and a hand-over just in case would cost more than they do. */
#ifndef BASE_WAITING_H
#define BASE_WAITING_H

enum wait_length {
    WAIT_BRIEF, /* for one read, which may even be cached */
    WAIT_LONG,  /* for a commit, a flush or another thread */
};

/* Embed it to give @warn more state. */
struct wait_listener {
    /* The thread may hold any lock, so this takes none. */
    void (*warn)(struct wait_listener *listener, enum wait_length length);
};

/* For the calling thread, which starts with none. @listener may be NULL. */
void waiting_set_listener(struct wait_listener *listener);

void waiting_warn(enum wait_length length);

#endif
