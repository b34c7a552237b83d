/* Chooses a head for each record, by asking the policy of gc/. Thread-safe. */
#ifndef KV_LOG_PLACEMENT_H
#define KV_LOG_PLACEMENT_H

#include "gc/policy.h"
#include "kv/map/change.h"

struct map;
struct placement;

/* Returns 0 or -ENOMEM. */
int placement_create(struct map *map, enum gc_kind kind, unsigned max_heads,
                     struct placement **out);
void placement_destroy(struct placement *placement);

/* For the questions whose answers never change: scores, temperatures and the number of heads. */
const struct gc_policy *placement_policy(const struct placement *placement);

/* These set the heads of changes whose old addresses are known: users' writes, and the cleaner's
 * moves. @clock is the log's. */
void placement_place_writes(struct placement *placement, struct change *changes, size_t count,
                            uint64_t clock);
void placement_place_moves(struct placement *placement, struct change *changes, size_t count,
                           uint64_t clock);

#endif
