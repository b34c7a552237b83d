/* Modes, owners, times, xattrs and ACLs. */
#include "fs/ondisk/acl.h"
#include "tests/support/suite.h"
#include "tests/support/test_fs.h"

#include <errno.h>
#include <sys/xattr.h>

#define CAPABILITY "security.capability"

static struct test_fs t;

static uint32_t permissions_of(uint64_t ino)
{
    return test_fs_stat(&t, ino).st_mode & ALLPERMS;
}

static void change(const struct fs_caller *caller, uint64_t ino, struct fs_change what)
{
    REQUIRE_OK(fs_setattr(t.fs, caller, ino, &what, NULL));
}

static int set_text(uint64_t ino, const char *name, const char *value, int flags)
{
    return fs_setxattr(t.fs, &test_root, ino, name, slice_of_text(value), flags);
}

static bool has_xattr(uint64_t ino, const char *name)
{
    size_t size;
    const int result = fs_getxattr(t.fs, ino, name, NULL, 0, &size);
    REQUIRE(result == 0 || result == -ENODATA);
    return result == 0;
}

static bool in_every_group(const struct fs_caller *caller, uint32_t gid)
{
    (void)caller;
    (void)gid;
    return true;
}

static uint32_t mode_after_write(const struct fs_caller *killpriv, uint64_t ino, uint32_t mode)
{
    size_t done;
    test_fs_chmod(&t, ino, mode);
    REQUIRE_OK(fs_write(t.fs, killpriv, ino, 0, slice_of_text("x"), &done));
    return permissions_of(ino);
}

START_TEST(changes_kill_privileges)
{
    test_fs_create(&t, NULL);
    const uint64_t file = test_fs_file(&t, ROOT, "file");
    const struct fs_caller member = {.uid = TEST_UID, .in_group = in_every_group};
    change(&test_root, file, (struct fs_change){.set = FS_SET_GID, .gid = TEST_OTHER_GID});
    ck_assert_uint_eq(mode_after_write(NULL, file, 06777), 06777);
    ck_assert_uint_eq(mode_after_write(&member, file, 06777), 0777);
    ck_assert_uint_eq(mode_after_write(&member, file, 06666), 02666);
    ck_assert_uint_eq(mode_after_write(&test_user, file, 06666), 0666);

    test_fs_chmod(&t, file, 06755);
    test_fs_truncate(&t, file, 0);
    ck_assert_uint_eq(permissions_of(file), 06755);
    change(&test_user, file, (struct fs_change){.set = FS_SET_SIZE | FS_SET_KILL_PRIVILEGES});
    ck_assert_uint_eq(permissions_of(file), 0755);

    const uint64_t dir = test_fs_dir(&t, ROOT, "dir");
    for (uint64_t ino = file; ino <= dir; ino++) {
        test_fs_chmod(&t, ino, 06755);
        REQUIRE_OK(set_text(ino, CAPABILITY, "c", 0));
        change(&test_root, ino, (struct fs_change){.set = FS_SET_UID, .uid = 5});
        ck_assert_uint_eq(permissions_of(ino), ino == dir ? 06755 : 0755);
        ck_assert(has_xattr(ino, CAPABILITY) == (ino == dir));
    }
    REQUIRE_OK(set_text(file, CAPABILITY, "c", 0));
    test_fs_write(&t, file, 0, 1, 1);
    ck_assert(!has_xattr(file, CAPABILITY));
    test_fs_finish(&t);
}

START_TEST(a_setgid_directory_passes_on_its_group)
{
    test_fs_create(&t, NULL);
    change(
        &test_root, ROOT,
        (struct fs_change){.set = FS_SET_MODE | FS_SET_GID, .mode = 02777, .gid = TEST_OTHER_GID});
    const uint64_t dir = test_fs_dir(&t, ROOT, "dir");
    ck_assert_uint_eq(permissions_of(dir), 02755);
    struct stat entry;
    REQUIRE_OK(fs_mknod(t.fs, &test_user, dir, "file", 02777, 0, &entry));
    ck_assert_uint_eq(entry.st_mode, S_IFREG | 0755);
    ck_assert_uint_eq(entry.st_gid, TEST_OTHER_GID);
    test_fs_finish(&t);
}

START_TEST(times_are_clamped_to_their_range)
{
    const time_t latest = (time_t)(UINT64_MAX >> (65 - 8 * sizeof(time_t)));
    test_fs_create(&t, NULL);
    change(&test_root, ROOT,
           (struct fs_change){.set = FS_SET_ATIME | FS_SET_MTIME | FS_SET_CTIME,
                              .atime = {-latest - 1, 5},
                              .mtime = {latest, 5},
                              .ctime = {-1, 999999999}});
    test_fs_reopen(&t);
    const struct stat found = test_fs_stat(&t, ROOT);
    ck_assert_int_eq(found.st_atim.tv_sec, FS_MIN_TIME);
    ck_assert_int_eq(found.st_mtim.tv_sec, FS_MAX_SHOWN_TIME);
    ck_assert(found.st_ctim.tv_sec == -1 && found.st_ctim.tv_nsec == 999999999);
    const struct fs_change bad = {.set = FS_SET_MTIME, .mtime = {0, 1000000000}};
    ck_assert_int_eq(fs_setattr(t.fs, &test_root, ROOT, &bad, NULL), -EINVAL);

    test_fs_file(&t, ROOT, "file");
    const struct stat after = test_fs_stat(&t, ROOT);
    ck_assert(after.st_mtime < FS_MAX_SHOWN_TIME && after.st_mtime == after.st_ctime);
    test_fs_finish(&t);
}

/* Ages are in seconds. */
static bool read_moves_atime(uint64_t file, time_t atime_age, time_t mtime_age)
{
    const time_t now = time(NULL);
    change(&test_root, file,
           (struct fs_change){.set = FS_SET_ATIME | FS_SET_MTIME | FS_SET_CTIME,
                              .atime = {now - atime_age, 0},
                              .mtime = {now - mtime_age, 0},
                              .ctime = {now - mtime_age, 0}});
    test_fs_expect(&t, file, 0, 1, 1);
    return test_fs_stat(&t, file).st_atime != now - atime_age;
}

START_TEST(access_times_follow_the_rule)
{
    test_fs_create(&t, NULL);
    const uint64_t file = test_fs_file(&t, ROOT, "file");
    test_fs_write(&t, file, 0, 1, 1);
    ck_assert(read_moves_atime(file, 200, 100));
    ck_assert(!read_moves_atime(file, 100, 200));
    ck_assert(read_moves_atime(file, 100000, 200000));
    fs_set_atime(t.fs, FS_STRICTATIME);
    ck_assert(read_moves_atime(file, 100, 200));
    fs_set_atime(t.fs, FS_NOATIME);
    ck_assert(!read_moves_atime(file, 200, 100));
    test_fs_finish(&t);
}

START_TEST(xattrs_behave_as_usual)
{
    test_fs_create(&t, NULL);
    const uint64_t empty = test_fs_used(&t);
    ck_assert_int_eq(set_text(ROOT, "user.a", "1", XATTR_REPLACE), -ENODATA);
    REQUIRE_OK(set_text(ROOT, "user.a", "1", XATTR_CREATE));
    ck_assert_int_eq(set_text(ROOT, "user.a", "2", XATTR_CREATE), -EEXIST);
    REQUIRE_OK(set_text(ROOT, "user.a", "three", XATTR_REPLACE));
    REQUIRE_OK(set_text(ROOT, "trusted.b", "", 0));
    ck_assert_int_eq(set_text(ROOT, "other.c", "", 0), -EOPNOTSUPP);
    ck_assert_int_eq(set_text(ROOT, "system.c", "", 0), -EOPNOTSUPP);
    ck_assert_int_eq(set_text(ROOT, "user.", "", 0), -EINVAL);
    test_fs_expect_xattr(&t, ROOT, "user.a", slice_of_text("three"));

    char list[sizeof "user.a\0trusted.b"];
    size_t size;
    ck_assert_int_eq(fs_getxattr(t.fs, ROOT, "user.a", (uint8_t *)list, 4, &size), -ERANGE);
    ck_assert_int_eq(fs_listxattr(t.fs, &test_root, ROOT, list, sizeof list - 1, &size), -ERANGE);
    REQUIRE_OK(fs_listxattr(t.fs, &test_root, ROOT, list, sizeof list, &size));
    ck_assert_mem_eq(list, "user.a\0trusted.b", sizeof list);
    REQUIRE_OK(fs_listxattr(t.fs, &test_user, ROOT, list, sizeof list, &size));
    ck_assert_uint_eq(size, sizeof "user.a");

    test_fs_reopen(&t);
    const uint64_t lookups = test_kv_stats(t.store.kv).lookups;
    ck_assert(!has_xattr(ROOT, CAPABILITY) && !has_xattr(ROOT, ACL_ACCESS_NAME));
    ck_assert_uint_eq(test_kv_stats(t.store.kv).lookups, lookups);

    REQUIRE_OK(fs_removexattr(t.fs, ROOT, "user.a"));
    ck_assert_int_eq(fs_removexattr(t.fs, ROOT, "user.a"), -ENODATA);
    REQUIRE_OK(fs_removexattr(t.fs, ROOT, "trusted.b"));
    ck_assert_uint_eq(test_fs_used(&t), empty);
    test_fs_finish(&t);
}

START_TEST(xattrs_end_at_their_limits_and_go_with_the_file)
{
    static const uint8_t zeros[FS_MAX_XATTR_SIZE + 1];
    test_fs_create(&t, NULL);
    const uint64_t empty = test_fs_used(&t);
    const uint64_t file = test_fs_file(&t, ROOT, "file");
    struct slice value = {zeros, sizeof zeros};
    ck_assert_int_eq(fs_setxattr(t.fs, &test_root, file, "user.big", value, 0), -E2BIG);
    value.size = fs_get_limits(t.fs)->xattr_size + 1;
    ck_assert_int_eq(fs_setxattr(t.fs, &test_root, file, "user.big", value, 0), -ENOSPC);
    value.size--;
    REQUIRE_OK(fs_setxattr(t.fs, &test_root, file, "user.big", value, 0));
    test_fs_expect_xattr(&t, file, "user.big", value);

    unsigned count = 0;
    int result;
    while ((result = set_text(file, NUMBERED("user.", count), "v", 0)) == 0)
        count++;
    ck_assert_int_eq(result, -ENOSPC);
    ck_assert_uint_gt(count, kv_get_limits(t.store.kv)->batch_ops);
    test_fs_require_clean(&t);
    REQUIRE_OK(fs_unlink(t.fs, ROOT, "file"));
    ck_assert_uint_eq(test_fs_used(&t), empty);
    test_fs_finish(&t);
}

static int set_acl(const struct fs_caller *caller, uint64_t ino, const char *name, struct slice acl)
{
    return fs_setxattr(t.fs, caller, ino, name, acl, 0);
}

/* test_fs_acl() without its named user and its mask. */
static struct slice minimal_acl(uint32_t mode, uint8_t buffer[static TEST_ACL_SIZE])
{
    test_fs_acl(mode, buffer);
    memcpy(buffer + 12, buffer + 20, 8);
    memcpy(buffer + 20, buffer + 36, 8);
    return (struct slice){buffer, 28};
}

START_TEST(an_access_acl_and_the_mode_follow_each_other)
{
    test_fs_create(&t, NULL);
    const uint64_t file = test_fs_file(&t, ROOT, "file");
    uint8_t acl[TEST_ACL_SIZE];
    change(
        &test_root, file,
        (struct fs_change){.set = FS_SET_MODE | FS_SET_GID, .mode = 06000, .gid = TEST_OTHER_GID});
    REQUIRE_OK(set_acl(&test_root, file, ACL_ACCESS_NAME, test_fs_acl(0751, acl)));
    ck_assert_uint_eq(permissions_of(file), 06751);
    REQUIRE_OK(set_acl(&test_user, file, ACL_ACCESS_NAME, test_fs_acl(0751, acl)));
    ck_assert_uint_eq(permissions_of(file), 04751);
    test_fs_chmod(&t, file, 0426);
    test_fs_expect_xattr(&t, file, ACL_ACCESS_NAME, test_fs_acl(0426, acl));

    REQUIRE_OK(set_acl(&test_root, file, ACL_ACCESS_NAME, minimal_acl(0701, acl)));
    ck_assert_uint_eq(permissions_of(file), 0741);
    ck_assert(!has_xattr(file, ACL_ACCESS_NAME));
    REQUIRE_OK(fs_removexattr(t.fs, file, ACL_ACCESS_NAME));

    ck_assert_int_eq(set_acl(&test_root, file, ACL_DEFAULT_NAME, test_fs_acl(0, acl)), -EACCES);
    for (size_t size = 5; size < TEST_ACL_SIZE; size++)
        ck_assert_int_eq(set_acl(&test_root, file, ACL_ACCESS_NAME, (struct slice){acl, size}),
                         -EINVAL);
    test_fs_finish(&t);
}

START_TEST(a_default_acl_replaces_the_umask)
{
    test_fs_create(&t, NULL);
    uint8_t acl[TEST_ACL_SIZE];
    REQUIRE_OK(set_acl(&test_root, ROOT, ACL_DEFAULT_NAME, test_fs_acl(0773, acl)));
    const uint64_t dir = test_fs_dir(&t, ROOT, "dir");
    const uint64_t file = test_fs_file(&t, dir, "file");
    ck_assert_uint_eq(permissions_of(dir), 0773);
    ck_assert_uint_eq(permissions_of(file), 0662);
    test_fs_expect_xattr(&t, file, ACL_ACCESS_NAME, test_fs_acl(0662, acl));
    ck_assert(!has_xattr(file, ACL_DEFAULT_NAME));
    struct stat entry;
    REQUIRE_OK(fs_symlink(t.fs, &test_user, dir, "symlink", "file", &entry));
    ck_assert(entry.st_mode == (S_IFLNK | 0777) && !has_xattr(entry.st_ino, ACL_ACCESS_NAME));

    REQUIRE_OK(set_acl(&test_root, dir, ACL_DEFAULT_NAME, minimal_acl(0706, acl)));
    const uint64_t plain = test_fs_file(&t, dir, "plain");
    ck_assert(permissions_of(plain) == 0646 && !has_xattr(plain, ACL_ACCESS_NAME));
    REQUIRE_OK(set_text(dir, ACL_DEFAULT_NAME, "", 0));
    ck_assert_uint_eq(permissions_of(test_fs_file(&t, dir, "masked")), 0644);
    test_fs_finish(&t);
}

Suite *test_suite(void)
{
    return SUITE_OF("fs attributes", changes_kill_privileges,
                    a_setgid_directory_passes_on_its_group, times_are_clamped_to_their_range,
                    access_times_follow_the_rule, xattrs_behave_as_usual,
                    xattrs_end_at_their_limits_and_go_with_the_file,
                    an_access_acl_and_the_mode_follow_each_other, a_default_acl_replaces_the_umask);
}
