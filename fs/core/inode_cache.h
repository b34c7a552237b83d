/* The inodes that are in use, in memory: those the kernel refers to, and those that an operation
 * has pinned. Readers copy attributes from here under a short lock, and never wait for a writer.
 *
 * A node is pinned before its inode is read from the store, and a writer keeps its pin until it
 * has published. So a slow reader can never replace newer attributes with the ones it read. */
#ifndef FS_CORE_INODE_CACHE_H
#define FS_CORE_INODE_CACHE_H

#include "fs/ondisk/layout.h"

#include <pthread.h>

struct node;
struct node_page;

/* Linear hashing: the table grows by one bucket at a time, so nothing waits for a rehash. */
struct node_table {
    pthread_mutex_t lock;
    struct node_page *pages;
    size_t page_count;
    size_t bucket_count;
    size_t node_count;
};

int node_table_init(struct node_table *table);
/* Drops every node. Nothing may use one afterwards. */
void node_table_clear(struct node_table *table);
void node_table_destroy(struct node_table *table);

/* Returns -ENOENT if the table does not know @ino, and -ESTALE if it is being deleted. */
int node_table_copy(struct node_table *table, uint64_t ino, struct inode *inode);

/* Finds or adds the node of @ino, and pins it. If its attributes are @known, copies them.
 * Returns -ESTALE if it is being deleted, or -ENOMEM. */
int node_table_pin(struct node_table *table, uint64_t ino, struct node **node, struct inode *inode,
                   bool *known);
/* Offers attributes read from the store. If the node has some by now, @inode gets those. */
void node_table_fill(struct node_table *table, struct node *node, struct inode *inode);
/* Replaces the attributes with ones that were just written. */
void node_table_publish(struct node_table *table, struct node *node, const struct inode *inode);

/* Gives up a pin whose holder could not read the inode. That never starts a deletion. */
void node_table_abandon(struct node_table *table, struct node *node);
/* Gives up a pin, and turns it into a reference if @keep is set. */
struct node *node_table_unpin(struct node_table *table, struct node *node, bool keep);
/* Gives up @count references.
 *
 * Both return NULL, unless that was the last use of an inode without names. Then they return its
 * node, pinned and closed to everyone else: the caller deletes the inode and unpins the node. */
struct node *node_table_forget(struct node_table *table, uint64_t ino, uint64_t count);

/* The attributes of a node that they are known for. Only the writer may look. */
const struct inode *node_inode(const struct node *node);

#endif
