#include "tests/crash/harness/tree.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/hash.h"
#include "tests/support/require.h"

struct name_text name_text(uint32_t id)
{
    struct name_text name;
    const int width = id % 16 == 0 ? FS_MAX_NAME_SIZE : (int)(id % 24);
    snprintf(name.text, sizeof name.text, "%0*u", width, id);
    return name;
}

const char *xattr_name(unsigned which)
{
    static const char *const names[TREE_XATTRS] = {"user.a", "user.second", "trusted.c"};
    return names[which];
}

void tree_clear(struct tree *tree)
{
    memset(tree->names, 0, sizeof tree->names);
    for (size_t i = 0; i < TREE_MAX_NODES; i++)
        tree->nodes[i].used = false;
    node_init(&tree->nodes[0], S_IFDIR | 0755);
    tree->nodes[0].ino = FS_ROOT_INO;
}

struct name *tree_find(struct tree *tree, const struct node *dir, uint32_t id)
{
    for (struct name *name = tree->names; name < tree->names + TREE_MAX_NAMES; name++)
        if (name->dir == dir && name->id == id)
            return name;
    return NULL;
}

struct name *tree_free_name(struct tree *tree)
{
    return tree_find(tree, NULL, 0);
}

struct node *tree_free_node(struct tree *tree)
{
    for (struct node *node = tree->nodes; node < tree->nodes + TREE_MAX_NODES; node++)
        if (!node->used)
            return node;
    return NULL;
}

void node_init(struct node *node, uint32_t mode)
{
    memset(node, 0, offsetof(struct node, bytes));
    node->used = true;
    node->mode = mode;
    node_rehash(node);
}

void node_resize(struct node *node, size_t size)
{
    REQUIRE(size <= TREE_MAX_FILE_SIZE);
    if (size > node->size)
        memset(node->bytes + node->size, 0, size - node->size);
    node->size = size;
}

void node_rehash(struct node *node)
{
    node->checksum = hash_checksum((struct slice){node->bytes, node->size}, 0);
}

void node_release(struct node *node)
{
    node->used = node->names > 0 || node->held;
}

void name_set(struct name *name, struct node *dir, uint32_t id, struct node *node)
{
    *name = (struct name){dir, node, id};
    node->used = true;
    node->names++;
    node->name = name;
}

void name_clear(struct name *name)
{
    name->node->names--;
    node_release(name->node);
    *name = (struct name){0};
}

bool tree_is_empty(const struct tree *tree, const struct node *dir)
{
    for (size_t i = 0; i < TREE_MAX_NAMES; i++)
        if (tree->names[i].dir == dir)
            return false;
    return true;
}

bool node_is_within(const struct node *dir, const struct node *ancestor)
{
    while (dir != ancestor && dir->name)
        dir = dir->name->dir;
    return dir == ancestor;
}

uint64_t tree_digest(const struct tree *tree)
{
    uint64_t sum = 0;
    for (const struct name *name = tree->names; name < tree->names + TREE_MAX_NAMES; name++) {
        if (!name->dir)
            continue;
        const struct node *node = name->node;
        uint64_t digest = hash_mix(node->checksum + node->mode);
        digest = hash_mix(digest + ((uint64_t)node->uid << 32 | node->names));
        for (unsigned i = 0; i < TREE_XATTRS; i++)
            digest = hash_mix(digest + node->xattrs[i]);
        for (const struct name *part = name; part; part = part->dir->name)
            digest = hash_mix(digest + part->id);
        sum += digest;
    }
    return sum;
}

static int load_xattrs(struct node *node, struct fs *fs)
{
    for (unsigned i = 0; i < TREE_XATTRS; i++) {
        uint8_t bytes[TREE_MAX_XATTR_SIZE];
        struct slice value = {bytes, 0};
        const int result =
            fs_getxattr(fs, node->ino, xattr_name(i), bytes, sizeof bytes, &value.size);
        if (result < 0 && result != -ENODATA)
            return result;
        node->xattrs[i] = result == 0 ? hash_checksum(value, 1) : 0;
    }
    return 0;
}

static int load_node(struct node *node, struct fs *fs, const struct stat *entry)
{
    int result = 0;
    node_init(node, entry->st_mode);
    node->ino = entry->st_ino;
    node->uid = entry->st_uid;
    if (S_ISREG(node->mode))
        result = fs_read(fs, node->ino, 0, node->bytes, TREE_MAX_FILE_SIZE, &node->size);
    if (S_ISLNK(node->mode)) {
        result = fs_readlink(fs, node->ino, (char *)node->bytes);
        node->size = result == 0 ? strlen((char *)node->bytes) : 0;
    }
    if (result < 0)
        return result;
    /* A read that fails part of the way may be short, as read(2) may. */
    if (!S_ISDIR(node->mode) && node->size != (size_t)entry->st_size)
        return -EIO;
    node_rehash(node);
    return load_xattrs(node, fs);
}

static int load_name(struct tree *tree, struct fs *fs, struct node *dir, uint32_t id)
{
    struct stat entry;
    int result = fs_lookup(fs, dir->ino, name_text(id).text, &entry);
    if (result < 0)
        return result;

    struct node *node = tree->nodes;
    for (; node->used && node->ino != entry.st_ino; node++)
        REQUIRE(node + 1 < tree->nodes + TREE_MAX_NODES);
    if (!node->used)
        result = load_node(node, fs, &entry);
    fs_forget(fs, entry.st_ino, 1);

    struct name *name = tree_free_name(tree);
    REQUIRE(name != NULL);
    name_set(name, dir, id, node);
    return result;
}

struct listing {
    struct fs_lister lister;
    uint32_t ids[TREE_MAX_NAMES];
    size_t count;
    uint64_t cookie;
};

static bool take_name(struct fs_lister *lister, const struct fs_dirent *dirent)
{
    struct listing *listing = (struct listing *)lister;
    listing->cookie = dirent->cookie;
    if (dirent->name[0] != '.') {
        REQUIRE(listing->count < TREE_MAX_NAMES);
        listing->ids[listing->count++] = (uint32_t)strtoul(dirent->name, NULL, 10);
    }
    return true;
}

static int load_directory(struct tree *tree, struct fs *fs, struct node *dir)
{
    struct listing listing = {.lister = {take_name, false}};
    int result = 0;
    for (uint64_t cookie = UINT64_MAX; result == 0 && cookie != listing.cookie;) {
        cookie = listing.cookie;
        result = fs_readdir(fs, dir->ino, cookie, &listing.lister);
    }
    for (size_t i = 0; result == 0 && i < listing.count; i++)
        result = load_name(tree, fs, dir, listing.ids[i]);
    return result;
}

int tree_load(struct tree *tree, struct fs *fs)
{
    int result = 0;
    tree_clear(tree);
    /* New nodes go to the end of the table, which makes it the queue of a breadth-first walk. */
    for (size_t i = 0; result == 0 && i < TREE_MAX_NODES && tree->nodes[i].used; i++)
        if (S_ISDIR(tree->nodes[i].mode))
            result = load_directory(tree, fs, &tree->nodes[i]);
    return result;
}
