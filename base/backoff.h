/* Whether to poll before sleeping. Polling only hurts when the wait is long, or when the other side
 * needs this very CPU, so each further miss in a row doubles the waits that go without it. */
#ifndef BASE_BACKOFF_H
#define BASE_BACKOFF_H

#include "base/bytes.h"

enum {
    BACKOFF_MISSES_FORGIVEN = 3,
    BACKOFF_MAX_BITS = 6,
};

/* All zeros is a fresh one. */
struct backoff {
    unsigned misses;
    unsigned waits_without_polling;
};

/* Ask once for each wait. After polling, call backoff_note(). */
static inline bool backoff_allows_polling(struct backoff *backoff)
{
    if (backoff->waits_without_polling == 0)
        return true;
    backoff->waits_without_polling--;
    return false;
}

static inline void backoff_note(struct backoff *backoff, bool polling_paid_off)
{
    backoff->misses = polling_paid_off ? 0 : backoff->misses + 1;
    if (backoff->misses > BACKOFF_MISSES_FORGIVEN)
        backoff->waits_without_polling =
            1U << min_u64(backoff->misses - BACKOFF_MISSES_FORGIVEN, BACKOFF_MAX_BITS);
}

#endif
