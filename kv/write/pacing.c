#include "kv/write/pacing.h"

#include "base/clock.h"

/* Shorter sleeps would mostly be the cost of sleeping. */
#define LEAST_SLEEP_NS (40 * NS_PER_US)
#define MOST_SLEEP_NS (10 * NS_PER_MS)
#define RATIONED_FROM 0.75

void pacing_note_commit(struct pacing *pacing, size_t bytes, uint64_t waited_ns)
{
    pacing->ns_per_kib = (3 * pacing->ns_per_kib + waited_ns * KIB / bytes) / 4;
}

/* The wait for the cleaner is much the same from one commit to the next. Each batch takes its share
 * of it, and more as the buffer fills. */
static double share_of_cleaning(const struct pacing *pacing, const struct paced_batch *batch)
{
    return (double)(pacing->ns_per_kib * batch->bytes) / (double)KIB * 2 * batch->fill_after;
}

/* Nothing foretells a slow device or a growing index. A commit that has been slow may go on being
 * so, and the room that is left is made to last twice as long as it has taken. */
static double ration(const struct paced_batch *batch)
{
    if (batch->fill_before < RATIONED_FROM || batch->fill_before >= 1)
        return 0;
    return 2 * (double)batch->commit_age_ns * (batch->fill_after - batch->fill_before) /
           (1 - batch->fill_before);
}

uint64_t pacing_sleep_ns(struct pacing *pacing, const struct paced_batch *batch)
{
    pacing->debt_ns += (uint64_t)(share_of_cleaning(pacing, batch) + ration(batch));
    if (pacing->debt_ns < LEAST_SLEEP_NS)
        return 0;
    const uint64_t sleep_ns = min_u64(pacing->debt_ns, MOST_SLEEP_NS);
    pacing->debt_ns = 0;
    return sleep_ns;
}
