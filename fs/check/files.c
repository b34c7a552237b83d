/* Checking what each inode holds, and making inodes for what has none. */
#include "fs/check/checker.h"

#include <errno.h>
#include <inttypes.h>

/* Why an inode should exist. Where they disagree about its type, the earlier counts. */
enum reason {
    HOLDS_ENTRIES,
    HAS_NAME,
    HOLDS_BLOCKS,
};

struct missing_inode {
    uint64_t ino;
    enum reason reason;
    uint32_t type;
};

struct missing_inodes {
    LIST_OF(struct missing_inode) list;
};

static int compare_missing(const void *left, const void *right)
{
    const struct missing_inode *a = left;
    const struct missing_inode *b = right;
    return a->ino != b->ino ? compare_u64(a->ino, b->ino) : compare_u64(a->reason, b->reason);
}

static void expect_inode(struct checker *checker, struct missing_inodes *missing,
                         struct missing_inode expected)
{
    if (!checker_inode(checker, expected.ino))
        CHECKER_ADD(checker, missing->list, expected);
}

void check_rebuild_inodes(struct checker *checker)
{
    struct missing_inodes missing = {0};
    expect_inode(checker, &missing, (struct missing_inode){FS_ROOT_INO, HOLDS_ENTRIES, S_IFDIR});
    for (size_t i = 0; i < checker->entries.count; i++) {
        const struct checked_entry *checked = &checker->entries.items[i];
        const struct entry *entry = &checked->entry;
        expect_inode(checker, &missing,
                     (struct missing_inode){checked->dir, HOLDS_ENTRIES, S_IFDIR});
        /* A device is nothing without its number. */
        if (!S_ISCHR(entry->type) && !S_ISBLK(entry->type))
            expect_inode(checker, &missing,
                         (struct missing_inode){entry->ino, HAS_NAME, entry->type});
    }
    for (size_t i = 0; i < checker->members.count; i++) {
        const uint64_t owner = checker->members.items[i].owner;
        expect_inode(checker, &missing, (struct missing_inode){owner, HOLDS_BLOCKS, S_IFREG});
    }

    LIST_SORT(missing.list, compare_missing);
    for (size_t i = 0; i < missing.list.count; i++) {
        const struct missing_inode *lost = &missing.list.items[i];
        if ((i > 0 && lost[-1].ino == lost->ino) ||
            !checker_add_inode(checker, lost->ino, lost->type))
            continue;
        checker->inodes.items[checker->inodes.count - 1].lost_data = true;
        checker_problem(checker, "inode %" PRIu64 ": its record is missing", lost->ino);
    }
    free(missing.list.items);
    check_sort_inodes(checker);
}

/* One owner's chunks, in order. */
struct chunks {
    struct owned_chunk *items;
    size_t count;
};

static uint64_t end_of_last_block(const struct checker *checker, const struct owned_chunk *owned)
{
    return chunk_last(owned->chunk) * checker->block_size + owned->last_size;
}

/* Deletes the blocks from @end on, and returns whether there were any. */
static bool delete_blocks_from(struct checker *checker, struct chunks chunks, uint64_t end)
{
    bool found = false;
    for (size_t i = chunks.count; i-- > 0 && chunks.items[i].chunk.base + SET_FANOUT > end;) {
        struct owned_chunk *owned = &chunks.items[i];
        struct chunk extra = chunk_of_range(max_u64(end, owned->chunk.base), SET_LIMIT);
        extra.bits &= owned->chunk.bits;
        owned->chunk.bits ^= extra.bits;
        found |= extra.bits != 0;
        while (extra.bits != 0)
            checker_delete(checker, block_key(owned->owner, chunk_take_first(&extra)));
    }
    return found;
}

/* Bytes stored past the size would show if the file grew. */
static void cut_tail(struct checker *checker, const struct inode *inode)
{
    const size_t wanted = (size_t)(inode->size % checker->block_size);
    const struct key key = block_key(inode->ino, inode->size / checker->block_size);
    uint8_t bytes[FS_MAX_BLOCK_SIZE];
    size_t stored = 0;
    const int result = wanted > 0 ? key_get(checker->kv, key, bytes, wanted, &stored) : -ENOENT;
    if (result == 0 && stored > wanted)
        checker_put(checker, key, (struct slice){bytes, wanted});
    else if (result != -ENOENT && checker->repair)
        checker_fail(checker, result);
}

static void check_file(struct checker *checker, struct checked_inode *checked, struct chunks chunks)
{
    struct inode *inode = &checked->inode;
    if (chunks.count == 0 || (inode->flags & INODE_TRIMMING))
        return;
    const struct owned_chunk *last = &chunks.items[chunks.count - 1];
    const uint64_t stored_end = end_of_last_block(checker, last) + (last->last_size == 0);
    if (checked->is_rebuilt)
        inode->size = min_u64(stored_end, FS_MAX_FILE_SIZE);
    if (stored_end <= inode->size)
        return;
    checker_fault(checker, checked, "it has data past its end");
    delete_blocks_from(checker, chunks, divide_up(inode->size, checker->block_size));
    cut_tail(checker, inode);
}

static bool symlink_is_whole(struct checker *checker, struct checked_inode *checked)
{
    uint8_t target[FS_MAX_SYMLINK_SIZE];
    size_t size = 0;
    const struct key key = block_key(checked->inode.ino, 0);
    const int result = key_get(checker->kv, key, target, sizeof target, &size);
    if (result != -ENOENT && (checker->repair || result != -EIO))
        checker_fail(checker, result);
    if (checked->is_rebuilt)
        checked->inode.size = size;
    return result == 0 && size == checked->inode.size && size > 0 && size <= sizeof target &&
           !memchr(target, 0, size);
}

static void check_blocks_of(struct checker *checker, struct checked_inode *checked,
                            struct chunks chunks)
{
    const uint32_t mode = checked->inode.mode;
    if (S_ISLNK(mode) && !symlink_is_whole(checker, checked)) {
        checker_fault(checker, checked, "the symlink's target is lost");
        checker_delete(checker, inode_key(checked->inode.ino));
        delete_blocks_from(checker, chunks, 0);
        checked->is_dropped = true;
    } else if (mode_has_blocks(mode)) {
        check_file(checker, checked, chunks);
    } else if (delete_blocks_from(checker, chunks, 0)) {
        checker_fault(checker, checked, "it has blocks but is no file");
    }
}

/* Every block has an inode by now. */
void check_blocks(struct checker *checker)
{
    size_t next = 0;
    for (size_t i = 0; i < checker->inodes.count && !checker->failure; i++) {
        struct checked_inode *checked = &checker->inodes.items[i];
        struct chunks chunks = {NULL, 0};
        for (; next < checker->members.count &&
               checker->members.items[next].owner == checked->inode.ino;
             next++) {
            if (chunks.count++ == 0)
                chunks.items = &checker->members.items[next];
        }
        check_blocks_of(checker, checked, chunks);
    }
}

static int compare_xattrs(const void *left, const void *right)
{
    const struct checked_xattr *a = left;
    const struct checked_xattr *b = right;
    if (a->ino != b->ino)
        return compare_u64(a->ino, b->ino);
    const int order = compare_slices(a->name, b->name);
    return order ? order : compare_u64(a->is_value, b->is_value);
}

/* Sorted, a sound inode's xattrs are pairs: the name in the list, then its value. */
static bool xattrs_pair_up(const struct checked_xattr *xattrs, size_t count)
{
    for (size_t i = 0; i < count; i += 2) {
        if (i + 1 == count || xattrs[i].is_value || !xattrs[i + 1].is_value ||
            !slice_equal(xattrs[i].name, xattrs[i + 1].name))
            return false;
    }
    return true;
}

/* Lists the values that exist, deleting any that do not fit, and returns the flags for them. */
static uint16_t relist_xattrs(struct checker *checker, struct checked_inode *checked,
                              const struct checked_xattr *xattrs, size_t count)
{
    uint8_t list[FS_MAX_XATTR_SIZE];
    size_t size = 0;
    uint16_t flags = 0;
    for (size_t i = 0; i < count; i++) {
        const struct slice name = xattrs[i].name;
        if (!xattrs[i].is_value) {
            checked->lost_data |= i + 1 == count || !slice_equal(name, xattrs[i + 1].name);
        } else if (size + name.size < xattr_size_limit(checker->kv)) {
            put_u8(put_slice(list + size, name), 0);
            size += name.size + 1;
            flags |= INODE_HAS_XATTRS | xattr_flag(name);
        } else {
            checker_delete(checker, xattr_key(xattrs[i].ino, name));
            checked->lost_data = true;
        }
    }
    if (size > 0)
        checker_put(checker, xattr_names_key(checked->inode.ino), (struct slice){list, size});
    else
        checker_delete(checker, xattr_names_key(checked->inode.ino));
    return flags;
}

static void check_xattrs_of(struct checker *checker, struct checked_inode *checked,
                            const struct checked_xattr *xattrs, size_t count)
{
    uint16_t flags = 0;
    if (xattrs_pair_up(xattrs, count)) {
        for (size_t i = 0; i < count; i += 2)
            flags |= INODE_HAS_XATTRS | xattr_flag(xattrs[i].name);
    } else {
        checker_fault(checker, checked, "its xattrs disagree with their list");
        flags = relist_xattrs(checker, checked, xattrs, count);
    }
    const uint16_t stored = checked->inode.flags & INODE_XATTR_FLAGS;
    if (stored != flags) {
        checker_fault(checker, checked, "its flags disagree with its xattrs");
        checked->lost_data |= (stored & ~flags) != 0;
        checked->inode.flags ^= stored ^ flags;
    }
}

static void delete_stray_xattrs(struct checker *checker)
{
    size_t kept = 0;
    uint64_t reported = 0;
    for (size_t i = 0; i < checker->xattrs.count; i++) {
        const struct checked_xattr xattr = checker->xattrs.items[i];
        if (checker_inode(checker, xattr.ino)) {
            checker->xattrs.items[kept++] = xattr;
            continue;
        }
        if (xattr.ino != reported)
            checker_problem(checker, "inode %" PRIu64 ": it is gone but has xattrs", xattr.ino);
        reported = xattr.ino;
        checker_delete(checker, xattr.is_value ? xattr_key(xattr.ino, xattr.name)
                                               : xattr_names_key(xattr.ino));
    }
    checker->xattrs.count = kept;
}

void check_xattrs(struct checker *checker)
{
    LIST_SORT(checker->xattrs, compare_xattrs);
    delete_stray_xattrs(checker);
    size_t next = 0;
    for (size_t i = 0; i < checker->inodes.count; i++) {
        struct checked_inode *checked = &checker->inodes.items[i];
        const size_t first = next;
        while (next < checker->xattrs.count &&
               checker->xattrs.items[next].ino == checked->inode.ino)
            next++;
        if (!checked->is_dropped)
            check_xattrs_of(checker, checked, first < next ? &checker->xattrs.items[first] : NULL,
                            next - first);
    }
}
