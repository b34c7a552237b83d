#include "base/waiting.h"

/* Every call between the owner and the wait would otherwise have to carry it. */
static _Thread_local struct wait_listener *own_listener;

void waiting_set_listener(struct wait_listener *listener)
{
    own_listener = listener;
}

void waiting_warn(enum wait_length length)
{
    if (own_listener)
        own_listener->warn(own_listener, length);
}
