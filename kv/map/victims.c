#include "kv/map/victims.h"

enum {
    BEST_GROUPS = 3,
    MAX_GROUPS = VICTIMS_GROUPS_IN_TURN + BEST_GROUPS + 1,
};

struct ranking {
    struct victim *best;
    size_t count;
    size_t wanted;
};

static void rank(struct ranking *ranking, struct victim candidate)
{
    struct victim *best = ranking->best;
    const bool is_full = ranking->count == ranking->wanted;
    if (candidate.score < 0 || (is_full && candidate.score <= best[ranking->count - 1].score))
        return;
    size_t at = is_full ? ranking->count - 1 : ranking->count++;
    for (; at > 0 && best[at - 1].score < candidate.score; at--)
        best[at] = best[at - 1];
    best[at] = candidate;
}

/* Returns the group's best score. */
static double rank_group(struct ranking *ranking, const struct segments *segments,
                         const struct victim_scorer *scorer, uint32_t group)
{
    const uint32_t first = group * SEGMENT_GROUP_SIZE;
    double best_score = -1;
    for (uint32_t n = first; n < min_u64(first + SEGMENT_GROUP_SIZE, segments->high_water); n++) {
        if (!segment_can_be_cleaned(&segments->table[n]))
            continue;
        const double score = scorer->score(scorer, &segments->table[n]);
        best_score = score > best_score ? score : best_score;
        rank(ranking, (struct victim){n, score});
    }
    return best_score;
}

struct group_set {
    uint32_t groups[MAX_GROUPS];
    size_t count;
};

static void add_group(struct group_set *set, uint32_t group)
{
    for (size_t n = 0; n < set->count; n++)
        if (set->groups[n] == group)
            return;
    set->groups[set->count++] = group;
}

static struct group_set choose_groups(struct victim_search *search, struct segments *segments)
{
    const uint32_t group_count = segments_group_count(segments);
    struct group_set set = {0};
    for (uint32_t n = 0; n < min_u64(group_count, VICTIMS_GROUPS_IN_TURN); n++)
        add_group(&set, (search->next_group + n) % group_count);
    if (group_count <= VICTIMS_GROUPS_IN_TURN)
        return set;
    search->next_group = (search->next_group + VICTIMS_GROUPS_IN_TURN) % group_count;

    struct victim best[BEST_GROUPS];
    struct ranking ranking = {best, 0, BEST_GROUPS};
    for (uint32_t group = 0; group < search->best_scores.count; group++)
        rank(&ranking, (struct victim){group, search->best_scores.items[group]});
    for (size_t n = 0; n < ranking.count; n++)
        add_group(&set, best[n].segment);
    add_group(&set, segments_emptiest_group(segments));
    return set;
}

size_t victims_find(struct victim_search *search, struct segments *segments,
                    const struct victim_scorer *scorer, struct victim *best, size_t wanted)
{
    /* Short of memory, some groups only get their turn. */
    while (search->best_scores.count < segments_group_count(segments) &&
           LIST_ADD(search->best_scores, -1))
        continue;

    const struct group_set set = choose_groups(search, segments);
    struct ranking ranking = {best, 0, wanted};
    for (size_t n = 0; n < set.count; n++) {
        const double score = rank_group(&ranking, segments, scorer, set.groups[n]);
        if (set.groups[n] < search->best_scores.count)
            search->best_scores.items[set.groups[n]] = score;
    }
    return ranking.count;
}
