#include "fs/core/blocks.h"

#include "fs/core/inode.h"

#include <errno.h>

/* Reads a block that the set says is there. */
static int read_block(struct txn *txn, struct key key, uint8_t *buffer, size_t *size)
{
    const struct fs_store *store = txn->store;
    const int result = key_get(store->kv, key, buffer, store->limits.block_size, size);
    if (result == -ENOENT || (result == 0 && *size > store->limits.block_size))
        return key_corrupt(store->logger, key);
    return result;
}

/* Puts @data at @skip bytes into one block. Only a write's two ends ever need a copy. */
static int write_block(struct txn *txn, const struct inode *inode, uint64_t block, size_t skip,
                       struct slice data, bool exists)
{
    const struct fs_store *store = txn->store;
    const struct key key = block_key(inode->ino, block);
    const size_t end = skip + data.size;
    const bool keeps_tail = exists && end < store->limits.block_size &&
                            (block << store->block_bits) + end < inode->size;
    if (skip > 0 || keeps_tail) {
        uint8_t *merged = txn_alloc(txn, store->limits.block_size);
        size_t stored = 0;
        const int result = exists ? read_block(txn, key, merged, &stored) : 0;
        if (result)
            return result;
        if (stored < skip)
            memset(merged + stored, 0, skip - stored);
        put_slice(merged + skip, data);
        data = (struct slice){merged, (size_t)max_u64(stored, end)};
    }
    txn_put(txn, key, data, exists);
    return 0;
}

int blocks_write(struct txn *txn, struct inode *inode, uint64_t offset, struct slice data)
{
    const struct fs_store *store = txn->store;
    const struct sparse set = txn_members(txn, inode);
    const uint64_t end = blocks_spanned(store, offset + data.size);
    struct reader rest = reader_of(data);
    size_t skip = (size_t)(offset & (store->limits.block_size - 1));

    for (uint64_t next = offset >> store->block_bits; next < end;) {
        struct chunk chunk = chunk_of_range(next, end);
        struct chunk added;
        int result = sparse_add(&set, chunk, &added);
        inode->member_count += chunk_count(added);
        next = chunk.base + SET_FANOUT;
        for (; result == 0 && chunk.bits != 0; skip = 0) {
            const uint64_t block = chunk_take_first(&chunk);
            const bool exists = !(added.bits >> (block - added.base) & 1);
            const size_t size = min_size(rest.left, store->limits.block_size - skip);
            result = write_block(txn, inode, block, skip, take_slice(&rest, size), exists);
        }
        if (result)
            return result;
    }
    return 0;
}

static int delete_chunk(struct txn *txn, struct inode *inode, struct chunk chunk)
{
    if (chunk_count(chunk) > inode->member_count)
        return key_corrupt(txn->store->logger, inode_key(inode->ino));
    inode->member_count -= chunk_count(chunk);
    const struct sparse set = txn_members(txn, inode);
    const int result = sparse_remove(&set, chunk, NULL);
    while (chunk.bits != 0)
        txn_delete(txn, block_key(inode->ino, chunk_take_first(&chunk)));
    return result;
}

int blocks_zero_part(struct txn *txn, struct inode *inode, uint64_t offset, uint64_t end)
{
    const struct fs_store *store = txn->store;
    const uint64_t block = offset >> store->block_bits;
    const struct sparse set = txn_members(txn, inode);
    struct chunk found;
    int result = sparse_next(&set, block, block + 1, &found);
    if (result || found.bits == 0)
        return result;

    const size_t from = (size_t)(offset & (store->limits.block_size - 1));
    const size_t to = (size_t)(from + (end - offset));
    const struct key key = block_key(inode->ino, block);
    uint8_t *bytes = txn_alloc(txn, store->limits.block_size);
    size_t stored = 0;
    result = read_block(txn, key, bytes, &stored);
    if (result || stored <= from)
        return result;
    if (to < stored)
        memset(bytes + from, 0, to - from);
    else if (from > 0)
        stored = from;
    else
        return delete_chunk(txn, inode, found);
    txn_put(txn, key, (struct slice){bytes, stored}, true);
    return 0;
}

/* The lowest @count members of @chunk, or all if it has no more. */
static struct chunk chunk_prefix(struct chunk chunk, size_t count)
{
    struct chunk rest = chunk;
    for (; count > 0 && rest.bits != 0; count--)
        chunk_take_first(&rest);
    chunk.bits ^= rest.bits;
    return chunk;
}

int blocks_delete(struct txn *txn, struct inode *inode, uint64_t *next, uint64_t end)
{
    const struct sparse set = txn_members(txn, inode);
    while (*next < end) {
        struct chunk found;
        int result = sparse_next(&set, *next, end, &found);
        if (result)
            return result;
        if (found.bits == 0)
            break;
        found = chunk_prefix(found, txn_room(txn, 0));
        if (found.bits == 0)
            return inode_check_member_count(txn->store, inode);
        result = delete_chunk(txn, inode, found);
        if (result)
            return result;
        *next = chunk_last(found) + 1;
    }
    *next = end;
    return 0;
}

int blocks_count(struct txn *txn, struct inode *inode, uint64_t from, uint64_t end, uint64_t *count)
{
    const struct sparse set = txn_members(txn, inode);
    int result = inode_check_member_count(txn->store, inode);
    *count = 0;
    while (result == 0 && from < end && *count < inode->member_count) {
        struct chunk found;
        result = sparse_next(&set, from, end, &found);
        *count += chunk_count(found);
        from = found.bits != 0 ? found.base + SET_FANOUT : end;
    }
    return result;
}
