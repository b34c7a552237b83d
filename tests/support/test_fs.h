/* A filesystem on a test store. Calls that return no status abort on failure. */
#ifndef TESTS_SUPPORT_TEST_FS_H
#define TESTS_SUPPORT_TEST_FS_H

#include "fs/check/check.h"
#include "tests/support/require.h"
#include "tests/support/test_store.h"

#define BLOCK ((uint64_t)FS_DEFAULT_BLOCK_SIZE)
#define ROOT ((uint64_t)FS_ROOT_INO)

enum {
    TEST_UID = 1000,
    TEST_GID = 100,
    TEST_OTHER_GID = 1234, /* test_user is not in it */
};

extern const struct fs_caller test_root;
extern const struct fs_caller test_user; /* with a umask of 022 */

struct test_fs {
    struct test_store store;
    struct fs *fs; /* NULL while it is closed */
};

/* The smallest that a filesystem fits: 4 MiB in segments of 64 KiB, so batches are small too. */
struct kv_format_options test_fs_small_format(void);

/* Formats a new device and opens it. @format gives the size; NULL is test_fs_small_format(). */
void test_fs_create(struct test_fs *t, const struct kv_format_options *format);
/* Closes it if it is open, requires that it pass the checker, and frees the device. */
void test_fs_finish(struct test_fs *t);

/* Opens the store too, unless it is open. */
void test_fs_open(struct test_fs *t);
void test_fs_close(struct test_fs *t);
void test_fs_reopen(struct test_fs *t);
/* Abandons the filesystem and the store, and cuts the power. */
void test_fs_cut(struct test_fs *t, enum loss loss);
/* Checks the open store, and aborts with the first problem. */
struct fs_check_result test_fs_require_clean(struct test_fs *t);

/* These return an inode number and keep no reference. */
uint64_t test_fs_file(struct test_fs *t, uint64_t dir, const char *name);
uint64_t test_fs_dir(struct test_fs *t, uint64_t dir, const char *name);
/* 0 if there is no such name. */
uint64_t test_fs_find(struct test_fs *t, uint64_t dir, const char *name);

struct stat test_fs_stat(struct test_fs *t, uint64_t ino);
void test_fs_truncate(struct test_fs *t, uint64_t ino, uint64_t size);
void test_fs_chmod(struct test_fs *t, uint64_t ino, uint32_t mode);
uint64_t test_fs_used(struct test_fs *t);

/* Each byte follows from its offset and @version, and compresses well. Version 0 is zeros.
 * The first goes on after a short write, and returns the error that stopped it. */
int test_fs_try_write(struct test_fs *t, uint64_t ino, uint64_t offset, uint64_t size,
                      unsigned version);
void test_fs_write(struct test_fs *t, uint64_t ino, uint64_t offset, uint64_t size,
                   unsigned version);
void test_fs_expect(struct test_fs *t, uint64_t ino, uint64_t offset, uint64_t size,
                    unsigned version);

/* "@stem@number", in a buffer that lasts for the statement. */
#define NUMBERED(stem, number) test_fs_numbered((char[FS_MAX_NAME_SIZE + 1]){0}, (stem), (number))
const char *test_fs_numbered(char *buffer, const char *stem, uint64_t number);

enum {
    TEST_ACL_SIZE = 4 + 5 * 8,
};

/* An ACL that shows as the permission bits of @mode, and names one user, who may do anything. */
struct slice test_fs_acl(uint32_t mode, uint8_t buffer[static TEST_ACL_SIZE]);
void test_fs_expect_xattr(struct test_fs *t, uint64_t ino, const char *name, struct slice value);

#endif
