#include "fs/core/inode_cache.h"

#include "base/hash.h"

#include <errno.h>
#include <stdlib.h>

enum {
    BUCKETS_PER_PAGE = 4096,
    RUN_BITS = 6,
};

enum node_state {
    NODE_UNKNOWN, /* only inode.ino is set */
    NODE_KNOWN,
    NODE_DYING,
};

struct node {
    struct node *next;
    uint64_t references;
    uint32_t pins;
    enum node_state state;
    struct inode inode;
};

struct bucket {
    struct node *first;
};

struct node_page {
    struct bucket *buckets;
};

/* Neighbouring numbers are mostly used together, so short runs of them share cache lines. */
static uint64_t hash_ino(uint64_t ino)
{
    return ino + hash_mix(ino >> RUN_BITS);
}

static struct node **bucket_at(const struct node_table *table, size_t index)
{
    return &table->pages[index / BUCKETS_PER_PAGE].buckets[index % BUCKETS_PER_PAGE].first;
}

/* A bucket that has not been split yet also holds the nodes of its future buddy. */
static struct node **bucket_of(const struct node_table *table, uint64_t ino)
{
    const uint64_t span = (uint64_t)1 << bit_width(table->bucket_count);
    const uint64_t index = hash_ino(ino) & (span - 1);
    return bucket_at(table, (size_t)(index < table->bucket_count ? index : index - span / 2));
}

/* The pointer that leads to @ino's node, or the NULL at the end of its bucket. */
static struct node **link_of(const struct node_table *table, uint64_t ino)
{
    struct node **link = bucket_of(table, ino);
    while (*link && (*link)->inode.ino != ino)
        link = &(*link)->next;
    return link;
}

static int add_page(struct node_table *table)
{
    struct node_page *pages = reallocarray(table->pages, table->page_count + 1, sizeof *pages);
    if (!pages)
        return -ENOMEM;
    table->pages = pages;
    pages[table->page_count].buckets = calloc(BUCKETS_PER_PAGE, sizeof(struct bucket));
    if (!pages[table->page_count].buckets)
        return -ENOMEM;
    table->page_count++;
    return 0;
}

/* Without memory for it, chains only get longer. */
static void split_bucket(struct node_table *table)
{
    if (table->bucket_count == table->page_count * BUCKETS_PER_PAGE && add_page(table) != 0)
        return;
    const size_t half_span = ((size_t)1 << bit_width(table->bucket_count)) / 2;
    struct node **buddy = bucket_at(table, table->bucket_count - half_span);
    struct node *rest = *buddy;
    *buddy = NULL;
    table->bucket_count++;
    while (rest) {
        struct node *node = rest;
        struct node **bucket = bucket_of(table, node->inode.ino);
        rest = node->next;
        node->next = *bucket;
        *bucket = node;
    }
}

int node_table_init(struct node_table *table)
{
    *table = (struct node_table){.lock = PTHREAD_MUTEX_INITIALIZER};
    const int result = add_page(table);
    table->bucket_count = table->page_count * BUCKETS_PER_PAGE;
    return result;
}

void node_table_clear(struct node_table *table)
{
    for (size_t i = 0; table->node_count > 0; i++) {
        for (struct node **bucket = bucket_at(table, i); *bucket; table->node_count--) {
            struct node *node = *bucket;
            *bucket = node->next;
            free(node);
        }
    }
}

void node_table_destroy(struct node_table *table)
{
    node_table_clear(table);
    for (size_t i = 0; i < table->page_count; i++)
        free(table->pages[i].buckets);
    free(table->pages);
    pthread_mutex_destroy(&table->lock);
}

static int copy_out(const struct node *node, struct inode *inode)
{
    if (!node || node->state == NODE_UNKNOWN)
        return -ENOENT;
    if (node->state == NODE_DYING)
        return -ESTALE;
    *inode = node->inode;
    return 0;
}

int node_table_copy(struct node_table *table, uint64_t ino, struct inode *inode)
{
    pthread_mutex_lock(&table->lock);
    const int result = copy_out(*link_of(table, ino), inode);
    pthread_mutex_unlock(&table->lock);
    return result;
}

static struct node *find_or_add(struct node_table *table, uint64_t ino)
{
    struct node **link = link_of(table, ino);
    if (*link)
        return *link;
    struct node *node = malloc(sizeof *node);
    if (!node)
        return NULL;
    *node = (struct node){.state = NODE_UNKNOWN, .inode.ino = ino};
    *link = node;
    if (++table->node_count > table->bucket_count)
        split_bucket(table);
    return node;
}

int node_table_pin(struct node_table *table, uint64_t ino, struct node **node, struct inode *inode,
                   bool *known)
{
    pthread_mutex_lock(&table->lock);
    *node = find_or_add(table, ino);
    int result = *node ? copy_out(*node, inode) : -ENOMEM;
    *known = result == 0;
    if (result == 0 || result == -ENOENT) {
        (*node)->pins++;
        result = 0;
    }
    pthread_mutex_unlock(&table->lock);
    return result;
}

void node_table_fill(struct node_table *table, struct node *node, struct inode *inode)
{
    pthread_mutex_lock(&table->lock);
    if (node->state == NODE_UNKNOWN) {
        node->inode = *inode;
        node->state = NODE_KNOWN;
    } else {
        *inode = node->inode;
    }
    pthread_mutex_unlock(&table->lock);
}

void node_table_publish(struct node_table *table, struct node *node, const struct inode *inode)
{
    pthread_mutex_lock(&table->lock);
    node->inode = *inode;
    if (node->state == NODE_UNKNOWN)
        node->state = NODE_KNOWN;
    pthread_mutex_unlock(&table->lock);
}

/* Drops a node that nobody uses, unless its inode must be deleted first. */
static struct node *settle(struct node_table *table, struct node *node, bool may_delete)
{
    if (node->references > 0 || node->pins > 0)
        return NULL;
    if (may_delete && node->state == NODE_KNOWN && node->inode.nlink == 0) {
        node->state = NODE_DYING;
        node->pins = 1;
        return node;
    }
    *link_of(table, node->inode.ino) = node->next;
    table->node_count--;
    free(node);
    return NULL;
}

void node_table_abandon(struct node_table *table, struct node *node)
{
    pthread_mutex_lock(&table->lock);
    node->pins--;
    settle(table, node, false);
    pthread_mutex_unlock(&table->lock);
}

struct node *node_table_unpin(struct node_table *table, struct node *node, bool keep)
{
    pthread_mutex_lock(&table->lock);
    node->pins--;
    node->references += keep;
    struct node *dying = settle(table, node, true);
    pthread_mutex_unlock(&table->lock);
    return dying;
}

struct node *node_table_forget(struct node_table *table, uint64_t ino, uint64_t count)
{
    pthread_mutex_lock(&table->lock);
    struct node *node = *link_of(table, ino);
    if (node) {
        node->references -= min_u64(count, node->references);
        node = settle(table, node, true);
    }
    pthread_mutex_unlock(&table->lock);
    return node;
}

const struct inode *node_inode(const struct node *node)
{
    return &node->inode;
}
