/* Which inodes are deleted. No one record proves that, since a file may have a name anywhere. A
 * census does: if a walk from the root and the orphans finds every entry that the directories
 * count, and as many inodes as the volume counts, then there are no others. If it does not,
 * something is really lost, and an inode without a name is left for fsck to put in lost+found. */
#include "fs/salvage/salvage.h"

#include "fs/salvage/inventory.h"

/* An inode number that some key belongs to or names. */
struct file {
    uint64_t ino;
    bool is_reached;
};

struct judge {
    struct kv_salvage_judge base;
    struct inventory inventory;
    LIST_OF(struct file) files; /* in order of number */
    LIST_OF(uint64_t) pending;  /* reached, but their entries are not yet followed */
    uint64_t reached;           /* of those that the volume can have counted */
    bool is_complete;           /* the census, so far */
};

static int compare_files(const void *left, const void *right)
{
    return compare_u64(((const struct file *)left)->ino, ((const struct file *)right)->ino);
}

static struct file *find_file(const struct judge *judge, uint64_t ino)
{
    return LIST_FIND(judge->files, &(struct file){.ino = ino}, compare_files);
}

static bool add_file(struct judge *judge, uint64_t ino)
{
    const size_t count = judge->files.count;
    return ino == ORPHANS_OWNER || (count > 0 && judge->files.items[count - 1].ino == ino) ||
           LIST_ADD(judge->files, (struct file){.ino = ino});
}

static int list_files(struct judge *judge)
{
    const struct inventory *inventory = &judge->inventory;
    bool fits = add_file(judge, FS_ROOT_INO);
    for (size_t i = 0; i < inventory->keys.count && fits; i++)
        fits = add_file(judge, inventory->keys.items[i].owner);
    for (size_t i = 0; i < inventory->entries.count && fits; i++)
        fits = add_file(judge, inventory->entries.items[i].ino);

    LIST_SORT(judge->files, compare_files);
    struct file *files = judge->files.items;
    size_t kept = 0;
    for (size_t i = 0; i < judge->files.count; i++)
        if (kept == 0 || files[kept - 1].ino != files[i].ino)
            files[kept++] = files[i];
    judge->files.count = kept;
    return fits ? 0 : -ENOMEM;
}

static int reach(struct judge *judge, uint64_t ino)
{
    struct file *file = find_file(judge, ino);
    if (file->is_reached)
        return 0;
    file->is_reached = true;
    judge->reached += ino < judge->inventory.volume.next_ino;
    return LIST_ADD(judge->pending, ino) ? 0 : -ENOMEM;
}

/* Either key of an entry will do. */
static int follow_entries(struct judge *judge, uint64_t dir)
{
    const struct inventory *inventory = &judge->inventory;
    uint64_t members = 0;
    uint64_t counted = UINT64_MAX;
    int result = 0;
    for (size_t i = inventory_first_entry(inventory, dir);
         i < inventory->entries.count && inventory->entries.items[i].dir == dir && result == 0;
         i++) {
        const struct found_entry *entry = &inventory->entries.items[i];
        if (inventory_exclude(inventory, &inventory->keys.items[entry->key]))
            continue;
        members +=
            entry->position != counted && inventory_is_member(inventory, dir, entry->position);
        counted = entry->position;
        result = reach(judge, entry->ino);
    }
    const struct found_inode *found = inventory_inode(inventory, dir);
    if (found ? S_ISDIR(found->inode.mode) && members != found->inode.member_count
              : counted != UINT64_MAX)
        judge->is_complete = false;
    return result;
}

/* Reaches @ino and all below it. */
static int walk_from(struct judge *judge, uint64_t ino)
{
    int result = reach(judge, ino);
    while (result == 0 && judge->pending.count > 0)
        result = follow_entries(judge, judge->pending.items[--judge->pending.count]);
    return result;
}

static int take_census(struct judge *judge)
{
    const struct inventory *inventory = &judge->inventory;
    judge->is_complete = inventory->has_volume;
    int result = walk_from(judge, FS_ROOT_INO);
    for (size_t i = 0; i < judge->files.count && result == 0; i++)
        if (inventory_is_member(inventory, ORPHANS_OWNER, judge->files.items[i].ino))
            result = walk_from(judge, judge->files.items[i].ino);
    judge->is_complete &= judge->reached == inventory->volume.inode_count;
    return result;
}

/* The census also comes out right if a lost commit deleted one file and named another, as replacing
 * a file does. The newcomer then remembers a name that only older records speak against. */
static bool may_have_lost_its_name(const struct judge *judge, const struct found_inode *found)
{
    const struct inventory *inventory = &judge->inventory;
    const struct inode *inode = &found->inode;
    const struct found_inode *dir = inventory_inode(inventory, inode->parent);
    if (inode->nlink == 0 || !dir || !find_file(judge, inode->parent)->is_reached)
        return false;
    if (dir->date.earliest < found->date.latest && dir->inode.ctime < inode->ctime &&
        dir->inode.next_position <= inode->position)
        return true;
    const struct found_entry *listed = inventory_listing(inventory, inode->parent, inode->position);
    return listed && listed->earliest < found->date.latest &&
           !inventory_exclude(inventory, &inventory->keys.items[listed->key]);
}

/* Of a file that the census has not reached. Deleting one writes the volume record. */
static bool may_be_live(const struct judge *judge, uint64_t ino)
{
    const struct inventory *inventory = &judge->inventory;
    const struct found_inode *found = inventory_inode(inventory, ino);
    if (found && inventory_exclude(inventory, &(struct found_key){.kind = KEY_INODE,
                                                                  .owner = ino,
                                                                  .latest = found->date.latest}))
        return false;
    return !judge->is_complete || ino >= inventory->volume.next_ino ||
           (found && (found->date.earliest >= inventory->volume_date.earliest ||
                      may_have_lost_its_name(judge, found)));
}

static int examine(struct kv_salvage_judge *base, const struct kv_candidate *candidate)
{
    return inventory_add(&((struct judge *)base)->inventory, candidate);
}

static int conclude(struct kv_salvage_judge *base)
{
    struct judge *judge = (struct judge *)base;
    inventory_sort(&judge->inventory);
    int result = list_files(judge);
    if (result == 0)
        result = take_census(judge);

    /* What is spared was no part of the census, and cannot spoil it. */
    const bool is_complete = judge->is_complete;
    for (size_t i = 0; i < judge->files.count && result == 0; i++) {
        const struct file *file = &judge->files.items[i];
        if (!file->is_reached && may_be_live(judge, file->ino))
            result = walk_from(judge, file->ino);
        judge->is_complete = is_complete;
    }
    return result;
}

static bool is_deleted(const struct kv_salvage_judge *base, size_t number)
{
    const struct judge *judge = (const struct judge *)base;
    const struct found_key *key = &judge->inventory.keys.items[number];
    /* Halfway through a repair, or by unknown rules, the records need not agree. */
    if (judge->inventory.has_volume && judge->inventory.volume.flags != 0)
        return false;
    if (key->owner != ORPHANS_OWNER && !find_file(judge, key->owner)->is_reached)
        return true;
    return key->kind != KEY_INODE && inventory_exclude(&judge->inventory, key);
}

int fs_salvage(struct device *device, struct kv_salvage_progress *progress,
               struct kv_salvage_summary *summary, struct error *error)
{
    struct judge judge = {.base = {examine, conclude, is_deleted}};
    const int result = kv_salvage_judged(device, &judge.base, progress, summary, error);
    inventory_free(&judge.inventory);
    free(judge.files.items);
    free(judge.pending.items);
    return result;
}
