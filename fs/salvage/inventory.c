#include "fs/salvage/inventory.h"

#include "base/hash.h"

/* Never 0. Where two names collide, a deleted key is kept. */
static uint64_t checksum_of(struct slice name)
{
    return hash_checksum(name, 0) | 1;
}

/* Each of these returns 0, -ENOMEM, or -EBADMSG if the value makes no sense. */

static int add_volume(struct remains *remains, const struct kv_candidate *candidate)
{
    remains->has_volume = volume_decode(candidate->value, &remains->volume);
    remains->volume_date = (struct record_date){candidate->earliest, candidate->latest};
    return remains->has_volume ? 0 : -EBADMSG;
}

static int add_inode(struct remains *remains, struct key key, const struct kv_candidate *candidate)
{
    struct found_inode found = {.date = {candidate->earliest, candidate->latest}};
    if (!inode_decode(candidate->value, key.owner, &found.inode))
        return -EBADMSG;
    return LIST_ADD(remains->inodes, found) ? 0 : -ENOMEM;
}

/* Fills in the half of the entry that @key lacks. */
static int add_entry(struct remains *remains, struct key *key, const struct kv_candidate *candidate)
{
    struct entry entry;
    if (!entry_decode(*key, candidate->value, &entry))
        return -EBADMSG;
    key->index = entry.position;
    key->name = entry.name;
    const struct found_entry found = {
        .dir = key->owner,
        .position = entry.position,
        .ino = entry.ino,
        .name = checksum_of(entry.name),
        .earliest = candidate->earliest,
        .key = remains->keys.count,
        .is_listing = key->kind == KEY_LISTING,
    };
    return LIST_ADD(remains->entries, found) ? 0 : -ENOMEM;
}

static int add_node(struct remains *remains, struct key key, const struct kv_candidate *candidate)
{
    struct found_node found = {key.owner, key.index, key.level, {0, 0}, candidate->earliest};
    if (!set_node_decode(candidate->value, key.level, &found.node))
        return -EBADMSG;
    return LIST_ADD(remains->nodes, found) ? 0 : -ENOMEM;
}

static int add_xattrs(struct remains *remains, struct key key, const struct kv_candidate *candidate)
{
    struct slice names = candidate->value;
    struct found_xattr found = {key.owner, 0, candidate->earliest};
    if (!xattr_names_are_valid(names))
        return -EBADMSG;
    for (struct slice name; LIST_ADD(remains->xattrs, found); found.name = checksum_of(name))
        if (!xattr_names_next(&names, &name))
            return 0;
    return -ENOMEM;
}

static int add_value(struct remains *remains, struct key *key, const struct kv_candidate *candidate)
{
    switch (key->kind) {
    case KEY_VOLUME:
        return add_volume(remains, candidate);
    case KEY_INODE:
        return add_inode(remains, *key, candidate);
    case KEY_NAME:
    case KEY_LISTING:
        return add_entry(remains, key, candidate);
    case KEY_SET_NODE:
        return add_node(remains, *key, candidate);
    case KEY_XATTR_NAMES:
        return add_xattrs(remains, *key, candidate);
    case KEY_BLOCK:
    case KEY_XATTR:
        break;
    }
    return 0;
}

int remains_add(struct remains *remains, const struct kv_candidate *candidate)
{
    struct key key;
    struct found_key found = {0};
    const int result =
        key_decode(candidate->key, &key) ? add_value(remains, &key, candidate) : -EBADMSG;
    if (result == 0)
        found = (struct found_key){
            .owner = key.owner,
            .index = key.index,
            .name = key.name.size > 0 ? checksum_of(key.name) : 0,
            .latest = candidate->latest,
            .kind = (uint8_t)key.kind,
            .level = key.level,
        };
    return result != -ENOMEM && LIST_ADD(remains->keys, found) ? 0 : -ENOMEM;
}

static int compare_inodes(const void *left, const void *right)
{
    const struct found_inode *a = left;
    const struct found_inode *b = right;
    return compare_u64(a->inode.ino, b->inode.ino);
}

static int compare_entries(const void *left, const void *right)
{
    const struct found_entry *a = left;
    const struct found_entry *b = right;
    if (a->dir != b->dir)
        return compare_u64(a->dir, b->dir);
    return a->position != b->position ? compare_u64(a->position, b->position)
                                      : compare_u64(a->is_listing, b->is_listing);
}

static int compare_nodes(const void *left, const void *right)
{
    const struct found_node *a = left;
    const struct found_node *b = right;
    if (a->owner != b->owner)
        return compare_u64(a->owner, b->owner);
    return a->level != b->level ? compare_u64(a->level, b->level) : compare_u64(a->index, b->index);
}

static int compare_xattrs(const void *left, const void *right)
{
    const struct found_xattr *a = left;
    const struct found_xattr *b = right;
    return a->ino != b->ino ? compare_u64(a->ino, b->ino) : compare_u64(a->name, b->name);
}

void remains_sort(struct remains *remains)
{
    LIST_SORT(remains->inodes, compare_inodes);
    LIST_SORT(remains->entries, compare_entries);
    LIST_SORT(remains->nodes, compare_nodes);
    LIST_SORT(remains->xattrs, compare_xattrs);
}

void remains_free(struct remains *remains)
{
    free(remains->keys.items);
    free(remains->inodes.items);
    free(remains->entries.items);
    free(remains->nodes.items);
    free(remains->xattrs.items);
}

const struct found_inode *remains_inode(const struct remains *remains, uint64_t ino)
{
    const struct found_inode wanted = {.inode.ino = ino};
    return LIST_FIND(remains->inodes, &wanted, compare_inodes);
}

const struct found_entry *remains_listing(const struct remains *remains, uint64_t dir,
                                          uint64_t position)
{
    const struct found_entry wanted = {.dir = dir, .position = position, .is_listing = true};
    return LIST_FIND(remains->entries, &wanted, compare_entries);
}

size_t remains_first_entry(const struct remains *remains, uint64_t dir)
{
    size_t low = 0;
    for (size_t high = remains->entries.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (remains->entries.items[middle].dir < dir)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* How much of some range a set holds, and since when that is known. */
struct coverage {
    enum {
        COVERS_UNKNOWN,
        COVERS_NONE,
        COVERS_PART, /* so the range has a node of its own */
        COVERS_ALL,
        COVERS_ROOT, /* the range is the root's or a larger one */
    } extent;
    uint64_t earliest;
};

/* Of range number @index among those of 64^@rank members. */
static struct coverage cover(const struct remains *remains, uint64_t owner, unsigned rank,
                             uint64_t index)
{
    const struct found_inode *inode = remains_inode(remains, owner);
    if (owner == ORPHANS_OWNER ? !remains->has_volume : !inode)
        return (struct coverage){COVERS_UNKNOWN, 0};
    const struct set_root root = inode ? inode->inode.members : remains->volume.orphans;
    uint64_t earliest = inode ? inode->date.earliest : remains->volume_date.earliest;
    if (rank > root.height)
        return (struct coverage){COVERS_ROOT, earliest};
    if (index >> (SET_FANOUT_BITS * (root.height + 1 - rank)) != 0)
        return (struct coverage){COVERS_NONE, earliest};

    struct set_node node = root.node;
    for (unsigned level = root.height;; level--) {
        const uint64_t child = index >> (SET_FANOUT_BITS * (level - rank));
        const uint64_t bit = (uint64_t)1 << child % SET_FANOUT;
        if (!(node.any & bit) || (node.full & bit))
            return (struct coverage){node.any & bit ? COVERS_ALL : COVERS_NONE, earliest};
        if (level == rank)
            return (struct coverage){COVERS_PART, earliest};
        const struct found_node wanted = {.owner = owner, .index = child, .level = level - 1};
        const struct found_node *found = LIST_FIND(remains->nodes, &wanted, compare_nodes);
        if (!found)
            return (struct coverage){COVERS_UNKNOWN, 0};
        node = found->node;
        earliest = found->earliest;
    }
}

bool remains_is_member(const struct remains *remains, uint64_t owner, uint64_t member)
{
    return cover(remains, owner, 0, member).extent == COVERS_ALL;
}

static bool excludes_member(const struct remains *remains, uint64_t owner, uint64_t member,
                            uint64_t latest)
{
    const struct coverage coverage = cover(remains, owner, 0, member);
    return coverage.extent == COVERS_NONE && coverage.earliest > latest;
}

static bool excludes_node(const struct remains *remains, const struct found_key *key)
{
    const struct coverage coverage = cover(remains, key->owner, key->level + 1U, key->index);
    return coverage.extent != COVERS_PART && coverage.earliest > key->latest;
}

static bool excludes_name(const struct remains *remains, const struct found_key *key)
{
    const struct found_entry *listed = remains_listing(remains, key->owner, key->index);
    return (listed && listed->name != key->name && listed->earliest > key->latest) ||
           excludes_member(remains, key->owner, key->index, key->latest);
}

/* For a value, or for the list. */
static bool excludes_xattr(const struct remains *remains, const struct found_key *key)
{
    const struct found_inode *owner = remains_inode(remains, key->owner);
    if (owner && !(owner->inode.flags & INODE_HAS_XATTRS) && owner->date.earliest > key->latest)
        return true;
    const struct found_xattr whole = {.ino = key->owner};
    const struct found_xattr named = {.ino = key->owner, .name = key->name};
    const struct found_xattr *list = LIST_FIND(remains->xattrs, &whole, compare_xattrs);
    return list && list->earliest > key->latest &&
           !LIST_FIND(remains->xattrs, &named, compare_xattrs);
}

static bool excludes_inode(const struct remains *remains, const struct found_key *key)
{
    return remains_inode(remains, key->owner)->inode.nlink == 0 &&
           excludes_member(remains, ORPHANS_OWNER, key->owner, key->latest);
}

bool remains_exclude(const struct remains *remains, const struct found_key *key)
{
    switch (key->kind) {
    case KEY_INODE:
        return excludes_inode(remains, key);
    case KEY_NAME:
        return excludes_name(remains, key);
    case KEY_LISTING:
    case KEY_BLOCK:
        return excludes_member(remains, key->owner, key->index, key->latest);
    case KEY_SET_NODE:
        return excludes_node(remains, key);
    case KEY_XATTR:
    case KEY_XATTR_NAMES:
        return excludes_xattr(remains, key);
    default:
        return false;
    }
}
