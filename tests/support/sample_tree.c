#include "tests/support/sample_tree.h"

#include "fs/ondisk/acl.h"

#include <sys/sysmacros.h>
#include <unistd.h>

#define TARGET "dir/sub/deep"

enum {
    MANY_NAMES = 80,
    MANY_GAP = 7, /* every seventh is removed */
    DEEP_SIZE = 100,
};

static const struct special {
    const char *name;
    uint32_t mode;
    unsigned major;
    unsigned minor;
} specials[] = {
    {"fifo", S_IFIFO | 0640, 0, 0},   {"socket", S_IFSOCK | 0755, 0, 0},
    {"char", S_IFCHR | 0600, 1, 3},   {"block", S_IFBLK | 0660, 259, 70000},
    {"empty", S_IFREG | 04711, 0, 0},
};

static const uint64_t sparse_offsets[] = {BLOCK, 70 * BLOCK + 1, 5 * TIB};
static const struct timespec before_1970 = {-1000000000, 1};
static const struct timespec after_2106 = {
    (time_t)(5000000000 < FS_MAX_SHOWN_TIME ? 5000000000 : FS_MAX_SHOWN_TIME), 999999999};

static void build_file(struct test_fs *t, uint64_t dir)
{
    const uint64_t file = test_fs_file(t, ROOT, "file");
    struct stat entry;
    test_fs_write(t, file, 0, SAMPLE_FILE_SIZE, 1);
    REQUIRE_OK(fs_link(t->fs, file, dir, "link", &entry));
    fs_forget(t->fs, file, 1);
    REQUIRE_OK(fs_setxattr(t->fs, &test_root, file, "user.colour", slice_of_text("ember"), 0));
    REQUIRE_OK(fs_setxattr(t->fs, &test_root, file, "trusted.empty", slice_of_text(""), 0));
    REQUIRE_OK(fs_setxattr(t->fs, &test_root, file, "security.capability", slice_of_text("c"), 0));
}

static void build_directories(struct test_fs *t)
{
    const uint64_t dir = test_fs_dir(t, ROOT, "dir");
    const struct fs_change setgid = {
        .set = FS_SET_MODE | FS_SET_GID, .mode = 02775, .gid = TEST_OTHER_GID};
    uint8_t acl[TEST_ACL_SIZE];
    REQUIRE_OK(fs_setattr(t->fs, &test_root, dir, &setgid, NULL));
    REQUIRE_OK(fs_setxattr(t->fs, &test_root, dir, ACL_DEFAULT_NAME, test_fs_acl(0770, acl), 0));
    test_fs_write(t, test_fs_file(t, test_fs_dir(t, dir, "sub"), "deep"), 0, DEEP_SIZE, 2);
    build_file(t, dir);

    const uint64_t many = test_fs_dir(t, ROOT, "many");
    for (unsigned i = 0; i < MANY_NAMES; i++)
        test_fs_file(t, many, NUMBERED("n", i));
    for (unsigned i = 0; i < MANY_NAMES; i += MANY_GAP)
        REQUIRE_OK(fs_unlink(t->fs, many, NUMBERED("n", i)));
}

void sample_tree_build(struct test_fs *t)
{
    build_directories(t);
    const uint64_t sparse = test_fs_file(t, ROOT, "sparse");
    for (size_t i = 0; i < ARRAY_SIZE(sparse_offsets); i++)
        test_fs_write(t, sparse, sparse_offsets[i], BLOCK / 2, 3);

    struct stat entry;
    REQUIRE_OK(fs_symlink(t->fs, &test_user, ROOT, "symlink", TARGET, &entry));
    fs_forget(t->fs, entry.st_ino, 1);
    for (const struct special *s = specials; s < specials + ARRAY_SIZE(specials); s++) {
        const struct fs_change times = {
            .set = FS_SET_ATIME | FS_SET_MTIME, .atime = before_1970, .mtime = after_2106};
        REQUIRE_OK(fs_mknod(t->fs, &test_root, ROOT, s->name, s->mode, makedev(s->major, s->minor),
                            &entry));
        REQUIRE_OK(fs_setattr(t->fs, &test_root, entry.st_ino, &times, NULL));
        fs_forget(t->fs, entry.st_ino, 1);
    }
}

static void verify_file(struct test_fs *t, uint64_t dir)
{
    const uint64_t file = test_fs_find(t, ROOT, "file");
    const struct stat found = test_fs_stat(t, file);
    REQUIRE(test_fs_find(t, dir, "link") == file && found.st_nlink == 2);
    REQUIRE(found.st_mode == (S_IFREG | 0644) && found.st_uid == TEST_UID &&
            found.st_gid == TEST_GID);
    REQUIRE(found.st_size == SAMPLE_FILE_SIZE && found.st_blocks == 4 * BLOCK / 512);
    test_fs_expect(t, file, 0, SAMPLE_FILE_SIZE, 1);
    test_fs_expect_xattr(t, file, "user.colour", slice_of_text("ember"));
    test_fs_expect_xattr(t, file, "trusted.empty", slice_of_text(""));
    test_fs_expect_xattr(t, file, "security.capability", slice_of_text("c"));
    size_t size = 0;
    REQUIRE_OK(fs_listxattr(t->fs, &test_root, file, NULL, 0, &size));
    REQUIRE(size == sizeof "user.colour trusted.empty security.capability");
}

struct many_lister {
    struct fs_lister lister;
    unsigned next;
};

static bool take_next_of_many(struct fs_lister *lister, const struct fs_dirent *dirent)
{
    struct many_lister *many = (struct many_lister *)lister;
    if (dirent->name[0] == '.')
        return true;
    many->next += many->next % MANY_GAP == 0;
    REQUIRE(strcmp(dirent->name, NUMBERED("n", many->next)) == 0 && dirent->type == S_IFREG);
    many->next++;
    return true;
}

static void verify_directories(struct test_fs *t)
{
    const uint64_t dir = test_fs_find(t, ROOT, "dir");
    const uint64_t sub = test_fs_find(t, dir, "sub");
    const uint64_t deep = test_fs_find(t, sub, "deep");
    uint8_t acl[TEST_ACL_SIZE];
    REQUIRE(test_fs_stat(t, dir).st_nlink == 3 && test_fs_find(t, sub, "..") == dir);
    REQUIRE(test_fs_stat(t, sub).st_mode == (S_IFDIR | 02770));
    REQUIRE(test_fs_stat(t, deep).st_gid == TEST_OTHER_GID);
    test_fs_expect_xattr(t, sub, ACL_DEFAULT_NAME, test_fs_acl(0770, acl));
    test_fs_expect_xattr(t, deep, ACL_ACCESS_NAME, test_fs_acl(0660, acl));
    test_fs_expect(t, deep, 0, DEEP_SIZE, 2);
    char path[sizeof "/" TARGET];
    REQUIRE_OK(fs_path_of(t->fs, deep, path, sizeof path));
    REQUIRE(strcmp(path, "/" TARGET) == 0);
    verify_file(t, dir);

    const uint64_t many = test_fs_find(t, ROOT, "many");
    struct many_lister lister = {{take_next_of_many, false}, 0};
    REQUIRE_OK(fs_readdir(t->fs, many, 0, &lister.lister));
    REQUIRE(lister.next == MANY_NAMES);
    for (unsigned i = 0; i < MANY_NAMES; i++)
        REQUIRE((test_fs_find(t, many, NUMBERED("n", i)) != 0) == (i % MANY_GAP != 0));
}

static void verify_sparse(struct test_fs *t)
{
    const uint64_t sparse = test_fs_find(t, ROOT, "sparse");
    uint64_t offset = 0;
    for (size_t i = 0; i < ARRAY_SIZE(sparse_offsets); i++) {
        REQUIRE_OK(fs_lseek(t->fs, sparse, offset, SEEK_DATA, &offset));
        REQUIRE(offset == align_down(sparse_offsets[i], BLOCK));
        test_fs_expect(t, sparse, sparse_offsets[i] - BLOCK, BLOCK, 0);
        test_fs_expect(t, sparse, sparse_offsets[i], BLOCK / 2, 3);
        offset += BLOCK;
    }
}

static bool times_equal(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

void sample_tree_verify(struct test_fs *t)
{
    verify_directories(t);
    verify_sparse(t);
    char target[FS_MAX_SYMLINK_SIZE + 1];
    REQUIRE_OK(fs_readlink(t->fs, test_fs_find(t, ROOT, "symlink"), target));
    REQUIRE(strcmp(target, TARGET) == 0);
    for (const struct special *s = specials; s < specials + ARRAY_SIZE(specials); s++) {
        const struct stat found = test_fs_stat(t, test_fs_find(t, ROOT, s->name));
        REQUIRE(found.st_mode == s->mode && found.st_rdev == makedev(s->major, s->minor));
        REQUIRE(times_equal(found.st_atim, before_1970) && times_equal(found.st_mtim, after_2106));
    }
}
