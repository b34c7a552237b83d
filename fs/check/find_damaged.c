/* fs_find_damaged(): reading every file of a filesystem in use. */
#include "base/list.h"
#include "fs/check/check.h"
#include "fs/check/key_walk.h"
#include "fs/state.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

/* Each inode is walked with one of these. */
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

static int report_search(const struct search *search)
{
    return report_progress(search->observer, "reading files", search->visited, search->total);
}

static int probe_key(struct key_visitor *visitor, struct key key)
{
    struct probe *probe = (struct probe *)visitor;
    uint8_t first_byte;
    size_t size;
    const int result = key_get(probe->search->fs->store.kv, key, &first_byte, 1, &size);
    probe->is_damaged |= result == -EIO;
    /* Now and then inside a large file too, so that the search can be cancelled. */
    if (result == 0 && key.index % SET_FANOUT == 0)
        return report_search(probe->search);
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
    if (!S_ISDIR(entry->type) || inode_cache_get(search->fs->inodes, entry->ino, &inode) != 0) {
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
    struct search search = {.fs = fs,
                            .observer = observer ? observer : &silent,
                            .total = fs_writer_inode_count(fs->writer)};
    int result = LIST_ADD(search.directories, FS_ROOT_INO) ? 0 : -ENOMEM;
    while (result == 0 && search.directories.count > 0) {
        const uint64_t dir = search.directories.items[--search.directories.count];
        struct probe probe = {{probe_key, probe_entry}, &search, dir, false};
        result = run_probe(&probe, dir, NULL);
    }
    free(search.directories.items);
    *damaged_files = search.damaged_files;
    search.visited = search.total;
    return result ? result : report_search(&search);
}
