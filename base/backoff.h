/* Whether to poll before sleeping. Polling only hurts when the wait is long, or when the other side
 * needs this very CPU, so each further miss in a row doubles the waits that go without it. */
#ifndef BASE_PATIENCE_H
#define BASE_PATIENCE_H

#include "base/bytes.h"

enum {
    PATIENCE_MISSES_FORGIVEN = 3,
    PATIENCE_MAX_BACKOFF_BITS = 6,
};

/* All zeros is a fresh one. */
struct patience {
    unsigned misses;
    unsigned waits_without_polling;
};

/* Ask once for each wait. After polling, call patience_note(). */
static inline bool patience_allows_polling(struct patience *patience)
{
    if (patience->waits_without_polling == 0)
        return true;
    patience->waits_without_polling--;
    return false;
}

static inline void patience_note(struct patience *patience, bool polling_paid_off)
{
    patience->misses = polling_paid_off ? 0 : patience->misses + 1;
    if (patience->misses > PATIENCE_MISSES_FORGIVEN)
        patience->waits_without_polling =
            1U << min_u64(patience->misses - PATIENCE_MISSES_FORGIVEN, PATIENCE_MAX_BACKOFF_BITS);
}

#endif
