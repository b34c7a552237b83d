/* A filesystem as two small tables, and how to read one back from the real thing. */
#ifndef TESTS_CRASH_HARNESS_TREE_H
#define TESTS_CRASH_HARNESS_TREE_H

#include "fs/fs.h"

enum {
    TREE_MAX_NODES = 160,
    TREE_MAX_NAMES = 200,
    TREE_MAX_FILE_SIZE = 320 * 1024,
    TREE_XATTRS = 3,
    TREE_MAX_XATTR_SIZE = 1500,
};

struct node {
    bool used;
    bool held; /* the test keeps a reference, as for an open file */
    uint64_t ino;
    uint32_t mode;
    uint32_t uid;
    size_t size;                  /* of a file's contents or a symlink's target */
    uint64_t checksum;            /* of those bytes */
    uint64_t xattrs[TREE_XATTRS]; /* checksums; 0 where there is none */
    uint32_t names;
    struct name *name; /* a directory's own */
    uint8_t bytes[TREE_MAX_FILE_SIZE];
};

struct name {
    struct node *dir; /* NULL in a free entry */
    struct node *node;
    uint32_t id;
};

struct tree {
    struct node nodes[TREE_MAX_NODES]; /* the root is the first */
    struct name names[TREE_MAX_NAMES];
};

struct name_text {
    char text[FS_MAX_NAME_SIZE + 1];
};

/* Names are numbers, padded to lengths that vary up to the limit. */
struct name_text name_text(uint32_t id);
const char *xattr_name(unsigned which);

/* Leaves an empty root. */
void tree_clear(struct tree *tree);
/* These return NULL if there is none. */
struct name *tree_find(struct tree *tree, const struct node *dir, uint32_t id);
struct name *tree_free_name(struct tree *tree);
struct node *tree_free_node(struct tree *tree);

void node_init(struct node *node, uint32_t mode);
/* Zero-fills what it adds. */
void node_resize(struct node *node, size_t size);
/* Call it after changing the bytes. */
void node_rehash(struct node *node);
/* Frees @node if nothing names or holds it. */
void node_release(struct node *node);

void name_set(struct name *name, struct node *dir, uint32_t id, struct node *node);
void name_clear(struct name *name);

bool tree_is_empty(const struct tree *tree, const struct node *dir);
bool node_is_within(const struct node *dir, const struct node *ancestor);

/* Of every path with its type, mode, owner, link count, contents and xattrs; 0 for an empty tree.
 */
uint64_t tree_digest(const struct tree *tree);
/* Returns 0 or the filesystem's error. */
int tree_load(struct tree *tree, struct fs *fs);

#endif
