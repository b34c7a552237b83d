/* Turns a fuzzer's input into an image that only an adversary could make.
 *
 * Random bytes would never get past the superblock. So an input picks one of a few real images, and
 * lists edits to its superblocks, checkpoint pages, commits and live records. The checksum is
 * replaced at link time by one that depends on the salt alone: edited bytes pass, while leftovers
 * from a segment's earlier use still do not. */
#ifndef TESTS_FUZZ_FORGERY_H
#define TESTS_FUZZ_FORGERY_H

#include "fs/fs.h"
#include "tests/support/test_store.h"

/* Returns a closed store with options chosen by @input. It is good until the next call. */
struct test_store *forge_store(struct slice input);

/* Reads a bounded part of the tree in every way there is, and with @change also changes and deletes
 * it. Returns how many calls gave -EIO. */
unsigned exercise_files(struct fs *fs, bool change);

#endif
