#include "tests/support/test_fs.h"

#include <errno.h>
#include <inttypes.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdio.h>

enum {
    PIECE_SIZE = 256 * 1024,
    PATTERN_PERIOD = 251,
};

const struct fs_caller test_root = {0};
const struct fs_caller test_user = {.uid = TEST_UID, .gid = TEST_GID, .umask = 022};

struct kv_format_options test_fs_small_format(void)
{
    return (struct kv_format_options){
        .size = 4 * MIB, .segment_size = 64 * KIB, .spare_percent = KV_DEFAULT_SPARE_PERCENT};
}

void test_fs_create(struct test_fs *t, const struct kv_format_options *format)
{
    struct kv_format_options options = format ? *format : test_fs_small_format();
    options.seed = 1;
    struct error error = {{0}};
    test_store_init(&t->store, options.size, DEVICE_MIN_SECTOR);
    REQUIRE_THAT(fs_format(&t->store.device->base, &options, 0, 0, &error) == 0, "%s", error.text);
    test_fs_open(t);
}

void test_fs_finish(struct test_fs *t)
{
    if (t->fs)
        test_fs_close(t);
    if (!t->store.kv)
        test_store_open(&t->store);
    test_fs_require_clean(t);
    test_store_destroy(&t->store);
}

void test_fs_open(struct test_fs *t)
{
    if (!t->store.kv)
        test_store_open(&t->store);
    const struct fs_options options = {.read_only = t->store.options.read_only,
                                       .logger = &t->store.logger};
    struct error error = {{0}};
    REQUIRE_THAT(fs_open(t->store.kv, &options, &t->fs, &error) == 0, "%s", error.text);
}

void test_fs_close(struct test_fs *t)
{
    REQUIRE_OK(fs_close(t->fs));
    t->fs = NULL;
    test_store_close(&t->store);
}

void test_fs_reopen(struct test_fs *t)
{
    test_fs_close(t);
    test_fs_open(t);
}

void test_fs_cut(struct test_fs *t, enum loss loss)
{
    fs_abandon(t->fs);
    t->fs = NULL;
    test_store_cut(&t->store, loss);
}

static void abort_on_problem(struct fs_observer *observer, const char *text)
{
    (void)observer;
    require_failed(__FILE__, __LINE__, "the checker found: %s", text);
}

struct fs_check_result test_fs_require_clean(struct test_fs *t)
{
    struct fs_observer observer = {.problem = abort_on_problem};
    struct fs_check_result result;
    REQUIRE_OK(fs_check(t->store.kv, false, &observer, &result, NULL));
    REQUIRE(result.problems == 0 && result.damaged_files == 0);
    return result;
}

static uint64_t forget_entry(struct test_fs *t, const struct stat *entry)
{
    fs_forget(t->fs, entry->st_ino, 1);
    return entry->st_ino;
}

uint64_t test_fs_file(struct test_fs *t, uint64_t dir, const char *name)
{
    struct stat entry;
    REQUIRE_OK(fs_mknod(t->fs, &test_user, dir, name, S_IFREG | 0666, 0, &entry));
    return forget_entry(t, &entry);
}

uint64_t test_fs_dir(struct test_fs *t, uint64_t dir, const char *name)
{
    struct stat entry;
    REQUIRE_OK(fs_mkdir(t->fs, &test_user, dir, name, 0777, &entry));
    return forget_entry(t, &entry);
}

uint64_t test_fs_find(struct test_fs *t, uint64_t dir, const char *name)
{
    struct stat entry;
    const int result = fs_lookup(t->fs, dir, name, &entry);
    REQUIRE_THAT(result == 0 || result == -ENOENT, "looking up %s gave %d", name, result);
    return result ? 0 : forget_entry(t, &entry);
}

struct stat test_fs_stat(struct test_fs *t, uint64_t ino)
{
    struct stat attributes;
    REQUIRE_OK(fs_getattr(t->fs, ino, &attributes));
    return attributes;
}

void test_fs_truncate(struct test_fs *t, uint64_t ino, uint64_t size)
{
    const struct fs_change change = {.set = FS_SET_SIZE, .size = size};
    REQUIRE_OK(fs_setattr(t->fs, &test_root, ino, &change, NULL));
}

void test_fs_chmod(struct test_fs *t, uint64_t ino, uint32_t mode)
{
    const struct fs_change change = {.set = FS_SET_MODE, .mode = mode};
    REQUIRE_OK(fs_setattr(t->fs, &test_root, ino, &change, NULL));
}

uint64_t test_fs_used(struct test_fs *t)
{
    struct kv_space space;
    kv_get_space(t->store.kv, &space);
    return space.used;
}

/* The golden image holds this pattern, so it must never change. */
static void fill_pattern(uint8_t *bytes, uint64_t offset, size_t size, unsigned version)
{
    unsigned phase = (unsigned)((offset + version) % PATTERN_PERIOD);
    for (size_t i = 0; i < size; i++) {
        phase = phase == PATTERN_PERIOD - 1 ? 0 : phase + 1;
        bytes[i] = version == 0 ? 0 : (uint8_t)(phase + 1);
    }
}

int test_fs_try_write(struct test_fs *t, uint64_t ino, uint64_t offset, uint64_t size,
                      unsigned version)
{
    uint8_t bytes[PIECE_SIZE];
    for (const uint64_t end = offset + size; offset < end;) {
        const struct slice piece = {bytes, min_size(end - offset, sizeof bytes)};
        fill_pattern(bytes, offset, piece.size, version);
        size_t done = 0;
        const int result = fs_write(t->fs, NULL, ino, offset, piece, &done);
        if (result)
            return result;
        REQUIRE(done > 0 && done <= piece.size);
        offset += done;
    }
    return 0;
}

void test_fs_write(struct test_fs *t, uint64_t ino, uint64_t offset, uint64_t size,
                   unsigned version)
{
    REQUIRE_OK(test_fs_try_write(t, ino, offset, size, version));
}

void test_fs_expect(struct test_fs *t, uint64_t ino, uint64_t offset, uint64_t size,
                    unsigned version)
{
    uint8_t expected[PIECE_SIZE];
    uint8_t actual[PIECE_SIZE];
    for (const uint64_t end = offset + size; offset < end;) {
        const size_t wanted = min_size(end - offset, sizeof actual);
        size_t done = 0;
        fill_pattern(expected, offset, wanted, version);
        REQUIRE_OK(fs_read(t->fs, ino, offset, actual, wanted, &done));
        REQUIRE_THAT(done == wanted && memcmp(actual, expected, wanted) == 0,
                     "inode %" PRIu64 " differs from version %u after %" PRIu64, ino, version,
                     offset);
        offset += wanted;
    }
}

const char *test_fs_numbered(char *buffer, const char *stem, uint64_t number)
{
    snprintf(buffer, FS_MAX_NAME_SIZE + 1, "%s%" PRIu64, stem, number);
    return buffer;
}

static uint8_t *put_acl_entry(uint8_t *to, uint16_t tag, uint32_t permissions)
{
    const uint32_t id = tag == ACL_USER ? TEST_UID + 1 : (uint32_t)ACL_UNDEFINED_ID;
    return put_u32(put_u16(put_u16(to, tag), permissions & 7), id);
}

struct slice test_fs_acl(uint32_t mode, uint8_t buffer[static TEST_ACL_SIZE])
{
    uint8_t *next = put_u32(buffer, POSIX_ACL_XATTR_VERSION);
    next = put_acl_entry(next, ACL_USER_OBJ, mode >> 6);
    next = put_acl_entry(next, ACL_USER, 7);
    next = put_acl_entry(next, ACL_GROUP_OBJ, ACL_READ);
    next = put_acl_entry(next, ACL_MASK, mode >> 3);
    put_acl_entry(next, ACL_OTHER, mode);
    return (struct slice){buffer, TEST_ACL_SIZE};
}

void test_fs_expect_xattr(struct test_fs *t, uint64_t ino, const char *name, struct slice value)
{
    uint8_t bytes[FS_MAX_XATTR_SIZE];
    size_t size = 0;
    REQUIRE_OK(fs_getxattr(t->fs, ino, name, bytes, sizeof bytes, &size));
    REQUIRE_THAT(slice_equal((struct slice){bytes, size}, value), "%s has the wrong value", name);
}
