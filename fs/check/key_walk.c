#include "fs/check/key_walk.h"

#include "base/list.h"
#include "fs/check/check.h"
#include "fs/core/dir.h"
#include "fs/core/inode.h"
#include "fs/core/xattr.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

struct walk {
    struct fs *fs;
    struct key_visitor *visitor;
    struct inode inode;
    bool met_damage;
};

static int next_members(struct walk *walk, uint64_t from, struct chunk *found)
{
    const struct sparse set = inode_members(walk->fs, &walk->inode);
    writer_lock(walk->fs);
    int result = inode_get(walk->fs, set.owner, &walk->inode);
    if (result == 0)
        result = sparse_next(&set, from, SET_LIMIT, found);
    writer_unlock(walk->fs);
    return result;
}

/* Offers the nodes above the chunk at @base that were not above the chunk before it. */
static int offer_nodes(const struct walk *walk, uint64_t base, uint64_t previous)
{
    int result = 0;
    for (unsigned level = walk->inode.members.height; result == 0 && level-- > 0;) {
        const unsigned shift = SET_FANOUT_BITS * (level + 1);
        if (base >> shift != previous >> shift)
            result = walk->visitor->key(walk->visitor,
                                        set_node_key(walk->inode.ino, level, base >> shift));
    }
    return result;
}

static int offer_entry(struct walk *walk, uint64_t position)
{
    struct key_visitor *visitor = walk->visitor;
    const uint64_t dir = walk->inode.ino;
    int result = visitor->key(visitor, listing_key(dir, position));
    if (result)
        return result;
    uint8_t buffer[ENTRY_MAX_SIZE];
    struct entry entry;
    result = dir_entry_at(walk->fs, dir, position, buffer, &entry);
    walk->met_damage |= result == -EIO;
    if (result)
        return result == -EIO || result == -ENOENT ? 0 : result;
    result = visitor->key(visitor, name_key(dir, entry.name));
    return result || !visitor->entry ? result : visitor->entry(visitor, &entry);
}

static int offer_members(struct walk *walk)
{
    const uint64_t ino = walk->inode.ino;
    uint64_t previous = UINT64_MAX;
    /* A sound set keeps within its count. The slack is for what writers add meanwhile. */
    int result = inode_check_member_count(walk->fs, &walk->inode);
    uint64_t budget = 2 * (walk->inode.member_count + SET_FANOUT);
    for (uint64_t from = 0; result == 0 && budget > 0; from = previous + SET_FANOUT) {
        struct chunk found;
        result = next_members(walk, from, &found);
        if (result || found.bits == 0)
            break;
        budget -= min_u64(budget, chunk_count(found));
        result = offer_nodes(walk, found.base, previous);
        previous = found.base;
        while (result == 0 && found.bits != 0) {
            const uint64_t member = chunk_take_first(&found);
            result = S_ISDIR(walk->inode.mode)
                         ? offer_entry(walk, member)
                         : walk->visitor->key(walk->visitor, block_key(ino, member));
        }
    }
    return result;
}

static int offer_xattrs(const struct walk *walk)
{
    struct key_visitor *visitor = walk->visitor;
    const uint64_t ino = walk->inode.ino;
    uint8_t buffer[FS_MAX_XATTR_SIZE];
    struct slice names;
    int result = visitor->key(visitor, xattr_names_key(ino));
    if (result == 0)
        result = xattr_read_names(walk->fs, ino, buffer, &names);
    for (struct slice name; result == 0 && xattr_names_next(&names, &name);)
        result = visitor->key(visitor, xattr_key(ino, name));
    return result;
}

int key_walk(struct fs *fs, uint64_t ino, struct key_visitor *visitor)
{
    struct walk walk = {.fs = fs, .visitor = visitor};
    int result = visitor->key(visitor, inode_key(ino));
    if (result == 0)
        result = inode_get(fs, ino, &walk.inode);
    if (result == 0)
        result = offer_members(&walk);
    if (result == 0 && (walk.inode.flags & INODE_HAS_XATTRS))
        result = offer_xattrs(&walk);
    return result == 0 && walk.met_damage ? -EIO : result;
}

/* fs_find_damaged() walks each inode with one of these. */
struct probe {
    struct key_visitor visitor;
    struct search *search;
    uint64_t ino;
    bool is_damaged;
};

struct search {
    struct fs *fs;
    struct fs_observer *observer;
    LIST_OF(uint64_t) directories; /* that remain to be visited */
    uint64_t damaged_files;
    uint64_t visited;
    uint64_t total;
};

static int report_progress(const struct search *search)
{
    struct fs_observer *observer = search->observer;
    const uint64_t done = min_u64(search->visited, search->total);
    return !observer->progress || observer->progress(observer, "reading files", done, search->total)
               ? 0
               : -ECANCELED;
}

static int probe_key(struct key_visitor *visitor, struct key key)
{
    struct probe *probe = (struct probe *)visitor;
    uint8_t first_byte;
    size_t size;
    const int result = key_get(probe->search->fs->kv, key, &first_byte, 1, &size);
    probe->is_damaged |= result == -EIO;
    /* Now and then inside a large file too, so that the search can be cancelled. */
    if (result == 0 && key.index % SET_FANOUT == 0)
        return report_progress(probe->search);
    return result == -EIO || result == -ENOENT ? 0 : result;
}

/* Names the directory @dir itself, or its entry @entry. */
static void report(struct search *search, uint64_t dir, const struct entry *entry)
{
    search->damaged_files++;
    if (!search->observer->damaged)
        return;
    char path[PATH_MAX + FS_MAX_NAME_SIZE + 1];
    if (fs_path_of(search->fs, dir, path, PATH_MAX) != 0) {
        snprintf(path, sizeof path, "inode %" PRIu64, entry ? entry->ino : dir);
    } else if (entry) {
        uint8_t *end = (uint8_t *)path + (dir == FS_ROOT_INO ? 0 : strlen(path));
        put_u8(put_slice(put_u8(end, '/'), entry->name), 0);
    }
    search->observer->damaged(search->observer, path);
}

static int run_probe(struct probe *probe, uint64_t dir, const struct entry *entry)
{
    struct search *search = probe->search;
    const int result = key_walk(search->fs, probe->ino, &probe->visitor);
    if (result == -EIO || probe->is_damaged)
        report(search, dir, entry);
    search->visited++;
    return result == -EIO || result == -ESTALE ? 0 : result;
}

static int probe_entry(struct key_visitor *visitor, const struct entry *entry)
{
    const struct probe *parent = (struct probe *)visitor;
    struct search *search = parent->search;
    struct inode inode;
    if (!S_ISDIR(entry->type) || inode_get(search->fs, entry->ino, &inode) != 0) {
        struct probe probe = {{probe_key, NULL}, search, entry->ino, false};
        return run_probe(&probe, parent->ino, entry);
    }
    /* A directory is entered only by the name it remembers, so no loop can trap the search. */
    if (inode.parent != parent->ino || inode.position != (uint32_t)entry->position)
        return 0;
    return LIST_ADD(search->directories, entry->ino) ? 0 : -ENOMEM;
}

int fs_find_damaged(struct fs *fs, struct fs_observer *observer, uint64_t *damaged_files)
{
    struct fs_observer silent = {0};
    struct search search = {
        .fs = fs, .observer = observer ? observer : &silent, .total = fs->inode_count};
    int result = LIST_ADD(search.directories, FS_ROOT_INO) ? 0 : -ENOMEM;
    while (result == 0 && search.directories.count > 0) {
        const uint64_t dir = search.directories.items[--search.directories.count];
        struct probe probe = {{probe_key, probe_entry}, &search, dir, false};
        result = run_probe(&probe, dir, NULL);
    }
    free(search.directories.items);
    *damaged_files = search.damaged_files;
    search.visited = search.total;
    return result ? result : report_progress(&search);
}
