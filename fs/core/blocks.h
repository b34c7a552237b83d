/* Changing a file's blocks. A block is stored up to its last written byte and reads as zeros from
 * there; a hole has no key. No stored byte lies past the file's size, so growing a file only
 * changes its size. None of these functions touches the size or the times. */
#ifndef FS_CORE_BLOCKS_H
#define FS_CORE_BLOCKS_H

#include "fs/core/txn.h"

/* @data is not empty, at most fs_limits.write_size long, and lasts until the transaction ends. */
int blocks_write(struct txn *txn, struct inode *inode, uint64_t offset, struct slice data);

/* Makes the bytes of [@offset, @end) read as zeros. They are part, not all, of one block. */
int blocks_zero_part(struct txn *txn, struct inode *inode, uint64_t offset, uint64_t end);

/* Deletes the blocks of [*@next, @end) as far as the batch has room, and advances *@next. */
int blocks_delete(struct txn *txn, struct inode *inode, uint64_t *next, uint64_t end);

/* How many blocks of [@from, @end) exist. */
int blocks_count(struct txn *txn, struct inode *inode, uint64_t from, uint64_t end,
                 uint64_t *count);

#endif
