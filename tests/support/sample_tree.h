/* A small tree with every kind of file and every kind of key:
 *
 *   /file         three and a half blocks, with xattrs; also named /dir/link
 *   /sparse       a few blocks, terabytes apart
 *   /symlink  /fifo  /socket  /char  /block  /empty
 *   /dir          setgid, with a default ACL
 *   /dir/sub/deep a file that inherited it
 *   /many         enough entries for set nodes, with gaps in their positions
 *
 * The golden image holds this tree, so neither function may ever change what it means. */
#ifndef TESTS_SUPPORT_SAMPLE_TREE_H
#define TESTS_SUPPORT_SAMPLE_TREE_H

#include "tests/support/test_fs.h"

#define SAMPLE_FILE_SIZE (3 * BLOCK + BLOCK / 2)

void sample_tree_build(struct test_fs *t);
/* Aborts unless all of it is there. Other names in the root are ignored. */
void sample_tree_verify(struct test_fs *t);

#endif
