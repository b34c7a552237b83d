/* Directories: making, linking, removing, renaming and listing. */
#include "tests/support/sample_tree.h"
#include "tests/support/suite.h"

#include <errno.h>
#include <stdio.h>

static struct test_fs t;

START_TEST(a_tree_survives_a_reopen_and_a_crash)
{
    test_fs_create(&t, NULL);
    sample_tree_build(&t);
    sample_tree_verify(&t);
    REQUIRE_OK(fs_sync(t.fs));
    test_fs_cut(&t, LOSS_DROP_ALL);
    test_fs_open(&t);
    sample_tree_verify(&t);
    test_fs_reopen(&t);
    sample_tree_verify(&t);
    test_fs_finish(&t);
}

START_TEST(bad_requests_get_the_usual_errors)
{
    test_fs_create(&t, NULL);
    const uint64_t dir = test_fs_dir(&t, ROOT, "dir");
    const uint64_t file = test_fs_file(&t, dir, "file");
    struct stat entry;
    ck_assert_int_eq(fs_mkdir(t.fs, &test_user, dir, "file", 0777, &entry), -EEXIST);
    ck_assert_int_eq(fs_mkdir(t.fs, &test_user, file, "x", 0777, &entry), -ENOTDIR);
    ck_assert_int_eq(fs_mkdir(t.fs, &test_user, dir, "a/b", 0777, &entry), -EINVAL);
    ck_assert_int_eq(fs_mknod(t.fs, &test_user, dir, "x", S_IFDIR, 0, &entry), -EINVAL);
    ck_assert_int_eq(fs_lookup(t.fs, file, "x", &entry), -ENOTDIR);
    ck_assert_int_eq(fs_link(t.fs, dir, ROOT, "x", &entry), -EPERM);
    ck_assert_int_eq(fs_unlink(t.fs, ROOT, "dir"), -EISDIR);
    ck_assert_int_eq(fs_unlink(t.fs, ROOT, "x"), -ENOENT);
    ck_assert_int_eq(fs_rmdir(t.fs, ROOT, "dir"), -ENOTEMPTY);
    ck_assert_int_eq(fs_rmdir(t.fs, dir, "file"), -ENOTDIR);
    ck_assert_int_eq(fs_getattr(t.fs, 999, &entry), -ESTALE);
    test_fs_finish(&t);
}

START_TEST(names_and_targets_end_at_their_limits)
{
    test_fs_create(&t, NULL);
    char text[FS_MAX_SYMLINK_SIZE + 2] = {0};
    struct stat entry;
    memset(text, 0xff, FS_MAX_NAME_SIZE);
    ck_assert_uint_eq(test_fs_find(&t, ROOT, text), 0);
    const uint64_t file = test_fs_file(&t, ROOT, text);
    ck_assert_uint_eq(test_fs_find(&t, ROOT, text), file);
    text[FS_MAX_NAME_SIZE] = 'x';
    ck_assert_int_eq(fs_lookup(t.fs, ROOT, text, &entry), -ENAMETOOLONG);
    ck_assert_int_eq(fs_mkdir(t.fs, &test_user, ROOT, text, 0777, &entry), -ENAMETOOLONG);

    memset(text, 'x', FS_MAX_SYMLINK_SIZE + 1);
    ck_assert_int_eq(fs_symlink(t.fs, &test_user, ROOT, "s", text, &entry), -ENAMETOOLONG);
    REQUIRE_OK(fs_symlink(t.fs, &test_user, ROOT, "s", text + 1, &entry));
    char target[FS_MAX_SYMLINK_SIZE + 1];
    REQUIRE_OK(fs_readlink(t.fs, entry.st_ino, target));
    ck_assert_str_eq(target, text + 1);
    test_fs_finish(&t);
}

START_TEST(an_unlinked_file_lives_until_it_is_forgotten)
{
    test_fs_create(&t, NULL);
    const uint64_t empty = test_fs_used(&t);
    const uint64_t file = test_fs_file(&t, ROOT, "file");
    struct stat entry;
    REQUIRE_OK(fs_lookup(t.fs, ROOT, "file", &entry));
    REQUIRE_OK(fs_lookup(t.fs, file, ".", &entry));
    REQUIRE_OK(fs_unlink(t.fs, ROOT, "file"));
    fs_forget(t.fs, file, 1);

    test_fs_write(&t, file, 0, 3 * BLOCK, 1);
    test_fs_expect(&t, file, 0, 3 * BLOCK, 1);
    ck_assert_uint_eq(test_fs_stat(&t, file).st_nlink, 0);
    ck_assert_int_eq(fs_link(t.fs, file, ROOT, "back", &entry), -ENOENT);
    test_fs_require_clean(&t);

    fs_forget(t.fs, file, 1);
    ck_assert_int_eq(fs_lookup(t.fs, file, ".", &entry), -ESTALE);
    ck_assert_uint_eq(test_fs_used(&t), empty);
    ck_assert_uint_gt(test_fs_file(&t, ROOT, "file"), file);
    test_fs_finish(&t);
}

START_TEST(a_tmpfile_stays_only_if_it_is_linked)
{
    test_fs_create(&t, NULL);
    struct stat kept;
    struct stat dropped;
    REQUIRE_OK(fs_tmpfile(t.fs, &test_user, ROOT, 0666, &kept));
    REQUIRE_OK(fs_tmpfile(t.fs, &test_user, ROOT, 0666, &dropped));
    test_fs_write(&t, kept.st_ino, 0, BLOCK, 1);
    REQUIRE_OK(fs_link(t.fs, kept.st_ino, ROOT, "kept", &kept));
    ck_assert_uint_eq(test_fs_require_clean(&t).inodes, 3);
    REQUIRE_OK(fs_sync(t.fs));
    test_fs_cut(&t, LOSS_DROP_ALL);
    test_fs_open(&t);
    test_fs_expect(&t, test_fs_find(&t, ROOT, "kept"), 0, BLOCK, 1);
    ck_assert_int_eq(fs_getattr(t.fs, dropped.st_ino, &dropped), -ESTALE);
    test_fs_finish(&t);
}

START_TEST(orphans_wait_for_a_writable_filesystem)
{
    test_fs_create(&t, NULL);
    const uint64_t empty = test_fs_used(&t);
    struct stat entry;
    for (unsigned i = 0; i < 200; i++) {
        REQUIRE_OK(fs_mkdir(t.fs, &test_user, ROOT, "held", 0777, &entry));
        REQUIRE_OK(fs_rmdir(t.fs, ROOT, "held"));
    }
    ck_assert_int_eq(fs_mkdir(t.fs, &test_user, entry.st_ino, "x", 0777, &entry), -ENOENT);
    REQUIRE_OK(fs_sync(t.fs));
    test_fs_cut(&t, LOSS_DROP_ALL);

    t.store.options.read_only = true;
    const uint64_t writes = t.store.device->writes;
    test_fs_open(&t);
    ck_assert_uint_eq(test_fs_require_clean(&t).inodes, 201);
    ck_assert_int_eq(fs_mkdir(t.fs, &test_user, ROOT, "x", 0777, &entry), -EROFS);
    ck_assert_uint_eq(t.store.device->writes, writes);

    REQUIRE_OK(fs_set_read_only(t.fs, false));
    ck_assert_uint_eq(test_fs_used(&t), empty);
    test_fs_finish(&t);
}

START_TEST(rename_keeps_counts_and_parents)
{
    test_fs_create(&t, NULL);
    const uint64_t a = test_fs_dir(&t, ROOT, "a");
    const uint64_t b = test_fs_dir(&t, ROOT, "b");
    const uint64_t dir = test_fs_dir(&t, a, "dir");
    const uint64_t file = test_fs_file(&t, b, "file");

    REQUIRE_OK(fs_rename(t.fs, a, "dir", b, "file", RENAME_EXCHANGE));
    ck_assert_uint_eq(test_fs_find(&t, a, "dir"), file);
    ck_assert_uint_eq(test_fs_find(&t, dir, ".."), b);
    ck_assert_uint_eq(test_fs_stat(&t, a).st_nlink, 2);
    ck_assert_uint_eq(test_fs_stat(&t, b).st_nlink, 3);
    test_fs_require_clean(&t);

    const uint64_t victim = test_fs_dir(&t, a, "victim");
    REQUIRE_OK(fs_rename(t.fs, b, "file", a, "victim", 0));
    struct stat gone;
    ck_assert_int_eq(fs_getattr(t.fs, victim, &gone), -ESTALE);
    ck_assert_uint_eq(test_fs_stat(&t, a).st_nlink, 3);
    REQUIRE_OK(fs_rename(t.fs, a, "victim", a, "last", RENAME_NOREPLACE));
    ck_assert_uint_eq(test_fs_find(&t, a, "victim"), 0);

    char path[sizeof "/a/last"];
    REQUIRE_OK(fs_path_of(t.fs, dir, path, sizeof path));
    ck_assert_str_eq(path, "/a/last");
    ck_assert_int_eq(fs_path_of(t.fs, dir, path, sizeof path - 1), -ENAMETOOLONG);
    test_fs_finish(&t);
}

START_TEST(rename_refuses_what_it_should)
{
    test_fs_create(&t, NULL);
    const uint64_t full = test_fs_dir(&t, ROOT, "full");
    const uint64_t file = test_fs_file(&t, full, "file");
    test_fs_dir(&t, ROOT, "empty");
    ck_assert_int_eq(fs_rename(t.fs, ROOT, "empty", ROOT, "full", 0), -ENOTEMPTY);
    ck_assert_int_eq(fs_rename(t.fs, ROOT, "empty", full, "file", 0), -ENOTDIR);
    ck_assert_int_eq(fs_rename(t.fs, full, "file", ROOT, "empty", 0), -EISDIR);
    ck_assert_int_eq(fs_rename(t.fs, ROOT, "full", full, "inside", 0), -EINVAL);
    ck_assert_int_eq(fs_rename(t.fs, ROOT, "none", ROOT, "x", 0), -ENOENT);
    ck_assert_int_eq(fs_rename(t.fs, ROOT, "full", ROOT, "empty", RENAME_NOREPLACE), -EEXIST);
    ck_assert_int_eq(fs_rename(t.fs, ROOT, "full", ROOT, "x", RENAME_EXCHANGE), -ENOENT);
    ck_assert_int_eq(fs_rename(t.fs, ROOT, "full", ROOT, "x", RENAME_WHITEOUT), -EINVAL);

    struct stat entry;
    REQUIRE_OK(fs_link(t.fs, file, ROOT, "twin", &entry));
    REQUIRE_OK(fs_rename(t.fs, ROOT, "twin", full, "file", 0));
    ck_assert_uint_eq(test_fs_find(&t, ROOT, "twin"), file);
    ck_assert_uint_eq(test_fs_stat(&t, file).st_nlink, 2);
    test_fs_finish(&t);
}

/* Takes one entry a call, as the kernel may. */
struct stepper {
    struct fs_lister lister;
    bool has_one;
    uint64_t cookie;
    uint64_t ino;
    char name[FS_MAX_NAME_SIZE + 1];
};

static bool take_one(struct fs_lister *lister, const struct fs_dirent *dirent)
{
    struct stepper *stepper = (struct stepper *)lister;
    if (stepper->has_one)
        return false;
    REQUIRE((dirent->entry != NULL) == (lister->want_attributes && dirent->name[0] != '.'));
    stepper->has_one = true;
    stepper->cookie = dirent->cookie;
    stepper->ino = dirent->ino;
    snprintf(stepper->name, sizeof stepper->name, "%s", dirent->name);
    return true;
}

static bool step(struct stepper *stepper, uint64_t dir)
{
    stepper->has_one = false;
    REQUIRE_OK(fs_readdir(t.fs, dir, stepper->cookie, &stepper->lister));
    return stepper->has_one;
}

START_TEST(a_listing_survives_changes_and_ends)
{
    enum {
        FILES = 300
    };
    test_fs_create(&t, NULL);
    for (unsigned i = 0; i < FILES; i++)
        test_fs_file(&t, ROOT, NUMBERED("f", i));

    unsigned seen[FILES] = {0};
    unsigned listed = 0;
    for (struct stepper stepper = {.lister = {take_one, false}}; step(&stepper, ROOT);) {
        if (stepper.name[0] == '.')
            continue;
        seen[stepper.ino - ROOT - 1]++;
        REQUIRE_OK(fs_rename(t.fs, ROOT, stepper.name, ROOT, NUMBERED("renamed", listed), 0));
        if (listed % 2 == 1)
            REQUIRE_OK(fs_unlink(t.fs, ROOT, NUMBERED("renamed", listed - 1)));
        REQUIRE(++listed <= FILES);
    }
    for (unsigned i = 0; i < FILES; i++)
        ck_assert_uint_eq(seen[i], 1);
    test_fs_finish(&t);
}

START_TEST(only_entries_that_are_taken_get_a_reference)
{
    test_fs_create(&t, NULL);
    const uint64_t taken = test_fs_file(&t, ROOT, "taken");
    const uint64_t refused = test_fs_file(&t, ROOT, "refused");
    struct stepper stepper = {.lister = {take_one, true}};
    for (unsigned i = 0; i < 3; i++)
        REQUIRE(step(&stepper, ROOT));
    REQUIRE_OK(fs_unlink(t.fs, ROOT, "taken"));
    REQUIRE_OK(fs_unlink(t.fs, ROOT, "refused"));
    struct stat found;
    ck_assert_int_eq(fs_getattr(t.fs, taken, &found), 0);
    ck_assert_int_eq(fs_getattr(t.fs, refused, &found), -ESTALE);
    test_fs_finish(&t);
}

START_TEST(listing_costs_what_the_live_entries_cost)
{
    enum {
        FILES = 20000
    };
    test_fs_create(&t, &(struct kv_format_options){.size = 64 * MIB});
    struct stat entry;
    for (unsigned i = 0; i < FILES; i++)
        REQUIRE_OK(fs_mknod(t.fs, &test_user, ROOT, NUMBERED("f", i), 0644, 0, &entry));
    /* All are still referenced, so the node table has grown, and answers without the store. */
    uint64_t lookups = test_kv_stats(t.store.kv).lookups;
    for (unsigned i = 0; i < FILES; i++)
        REQUIRE(test_fs_stat(&t, entry.st_ino - i).st_ino == entry.st_ino - i);
    ck_assert_uint_eq(test_kv_stats(t.store.kv).lookups, lookups);

    for (unsigned i = 1; i < FILES - 1; i++)
        REQUIRE_OK(fs_unlink(t.fs, ROOT, NUMBERED("f", i)));
    test_fs_reopen(&t);
    lookups = test_kv_stats(t.store.kv).lookups;
    unsigned listed = 0;
    for (struct stepper stepper = {.lister = {take_one, false}}; step(&stepper, ROOT);)
        listed++;
    ck_assert_uint_eq(listed, 4);
    ck_assert_uint_lt(test_kv_stats(t.store.kv).lookups - lookups, 60);
    test_fs_finish(&t);
}

START_TEST(a_number_that_a_crash_frees_comes_back_with_another_generation)
{
    test_fs_create(&t, NULL);
    const uint64_t kept = test_fs_file(&t, ROOT, "kept");
    const uint32_t kept_generation = fs_generation(t.fs, kept);
    REQUIRE_OK(fs_sync(t.fs));
    const uint64_t lost = test_fs_file(&t, ROOT, "lost");
    const uint32_t lost_generation = fs_generation(t.fs, lost);
    test_fs_cut(&t, LOSS_DROP_ALL);
    test_fs_open(&t);
    ck_assert_uint_eq(test_fs_file(&t, ROOT, "other"), lost);
    ck_assert_uint_ne(fs_generation(t.fs, lost), lost_generation);

    test_fs_write(&t, kept, 0, BLOCK, 1);
    REQUIRE_OK(fs_setxattr(t.fs, &test_root, kept, "user.a", slice_of_text("1"), 0));
    REQUIRE_OK(fs_removexattr(t.fs, kept, "user.a"));
    ck_assert_uint_eq(fs_generation(t.fs, kept), kept_generation);
    ck_assert_uint_eq(fs_generation(t.fs, ROOT), 0);
    test_fs_finish(&t);
}

Suite *test_suite(void)
{
    return SUITE_OF(
        "fs names", a_tree_survives_a_reopen_and_a_crash, bad_requests_get_the_usual_errors,
        names_and_targets_end_at_their_limits, an_unlinked_file_lives_until_it_is_forgotten,
        a_tmpfile_stays_only_if_it_is_linked, orphans_wait_for_a_writable_filesystem,
        rename_keeps_counts_and_parents, rename_refuses_what_it_should,
        a_listing_survives_changes_and_ends, only_entries_that_are_taken_get_a_reference,
        listing_costs_what_the_live_entries_cost,
        a_number_that_a_crash_frees_comes_back_with_another_generation);
}
