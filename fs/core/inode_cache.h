/* The inodes that are in use, in memory: those the kernel refers to, and those that an operation
 * has pinned. Readers copy attributes from here under a short lock, and never wait for a writer.
 *
 * An inode is pinned before it is read from the store, and a writer keeps its pin until it
 * has published. So a slow reader can never replace newer attributes with the ones it read. */
#ifndef FS_CORE_INODE_CACHE_H
#define FS_CORE_INODE_CACHE_H

#include "fs/core/store.h"
#include "fs/ondisk/layout.h"

struct cached_inode;
struct inode_cache;

/* @store must outlive the cache. Returns 0 or -ENOMEM. */
int inode_cache_create(const struct fs_store *store, struct inode_cache **out);
/* Drops every inode. Nothing may use one afterwards. */
void inode_cache_clear(struct inode_cache *cache);
/* Accepts NULL. */
void inode_cache_destroy(struct inode_cache *cache);

/* The present attributes of @ino, from the store if need be. Returns -ESTALE if it is gone. */
int inode_cache_get(struct inode_cache *cache, uint64_t ino, struct inode *inode);
/* The same, and keeps the inode alive until it is unpinned. */
int inode_cache_pin(struct inode_cache *cache, uint64_t ino, struct cached_inode **node,
                    struct inode *inode);
/* Pins @ino without reading the store, as for a new inode. If its attributes are @known, copies
 * them. Returns -ESTALE if it is being deleted, or -ENOMEM. */
int inode_cache_pin_unread(struct inode_cache *cache, uint64_t ino, struct cached_inode **node,
                           struct inode *inode, bool *known);
/* Replaces the attributes with ones that were just written. */
void inode_cache_publish(struct inode_cache *cache, struct cached_inode *node,
                         const struct inode *inode);

/* Gives up a pin without ever starting a deletion. */
void inode_cache_abandon(struct inode_cache *cache, struct cached_inode *node);
/* Gives up a pin, and turns it into a reference if @keep is set. */
struct cached_inode *inode_cache_unpin(struct inode_cache *cache, struct cached_inode *node,
                                       bool keep);
/* Gives up @count references.
 *
 * Both return NULL, unless that was the last use of an inode without names. Then they return it,
 * pinned and closed to everyone else, for orphans_delete(). */
struct cached_inode *inode_cache_forget(struct inode_cache *cache, uint64_t ino, uint64_t count);

/* The attributes of an inode that they are known for. Only the writer may look. */
const struct inode *cached_attributes(const struct cached_inode *node);

#endif
