/* Readers take no writer lock, so they must be right while the keys change under them. */
#include "fs/state.h"
#include "tests/support/sample_tree.h"
#include "tests/support/suite.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>

enum {
    ROUNDS = 3000,
    STAYERS = 40,
    READERS = 3,
};

static struct test_fs t;
static atomic_bool writer_is_done;

struct counter {
    struct fs_lister lister;
    unsigned stayers;
};

static bool count_stayers(struct fs_lister *lister, const struct fs_dirent *dirent)
{
    ((struct counter *)lister)->stayers += dirent->name[0] == 's';
    if (dirent->entry)
        fs_forget(t.fs, dirent->ino, 1);
    return true;
}

static void *read_until_done(void *unused)
{
    while (!writer_is_done) {
        struct stat entry;
        REQUIRE_OK(fs_lookup(t.fs, ROOT, "target", &entry));
        test_fs_expect(&t, entry.st_ino, 0, 2 * BLOCK, (unsigned)entry.st_ino);
        fs_forget(t.fs, entry.st_ino, 1);

        struct counter counter = {{count_stayers, true}, 0};
        REQUIRE_OK(fs_readdir(t.fs, ROOT, 0, &counter.lister));
        REQUIRE(counter.stayers == STAYERS);
    }
    return unused;
}

static void replace_target(void)
{
    const uint64_t file = test_fs_file(&t, ROOT, "next");
    test_fs_write(&t, file, 0, 2 * BLOCK, (unsigned)file);
    REQUIRE_OK(fs_rename(t.fs, ROOT, "next", ROOT, "target", 0));
}

START_TEST(readers_see_a_replaced_file_and_every_staying_entry)
{
    test_fs_create(&t, NULL);
    REQUIRE_OK(kv_start_threads(t.store.kv));
    for (unsigned i = 0; i < STAYERS; i++) {
        test_fs_file(&t, ROOT, NUMBERED("stays", i));
        replace_target();
    }
    writer_is_done = false;
    pthread_t readers[READERS];
    for (unsigned i = 0; i < READERS; i++)
        REQUIRE_OK(pthread_create(&readers[i], NULL, read_until_done, NULL));
    for (unsigned round = 0; round < ROUNDS; round++)
        replace_target();
    writer_is_done = true;
    for (unsigned i = 0; i < READERS; i++)
        pthread_join(readers[i], NULL);
    ck_assert_uint_eq(test_fs_require_clean(&t).inodes, STAYERS + 2);
    test_fs_finish(&t);
}

/* Every one of these reads is due to update an access time. */
START_TEST(readers_do_not_wait_for_the_writer)
{
    test_fs_create(&t, NULL);
    sample_tree_build(&t);
    const uint64_t file = test_fs_find(&t, ROOT, "file");
    fs_writer_lock(t.fs->writer);
    test_fs_expect(&t, file, 0, SAMPLE_FILE_SIZE, 1);
    test_fs_expect_xattr(&t, file, "user.colour", slice_of_text("ember"));
    char target[FS_MAX_SYMLINK_SIZE + 1];
    REQUIRE_OK(fs_readlink(t.fs, test_fs_find(&t, ROOT, "symlink"), target));
    struct counter counter = {{count_stayers, true}, 0};
    REQUIRE_OK(fs_readdir(t.fs, ROOT, 0, &counter.lister));
    ck_assert_uint_eq(counter.stayers, 3);
    fs_writer_unlock(t.fs->writer);
    test_fs_finish(&t);
}

static void *forget_file(void *entry)
{
    fs_forget(t.fs, ((const struct stat *)entry)->st_ino, 1);
    return NULL;
}

START_TEST(space_that_is_being_freed_is_waited_for)
{
    test_fs_create(&t, &(struct kv_format_options){.size = 32 * MIB});
    const uint64_t next = test_fs_file(&t, ROOT, "next");
    struct stat old;
    REQUIRE_OK(fs_mknod(t.fs, &test_user, ROOT, "old", 0644, 0, &old));
    struct statvfs before;
    REQUIRE_OK(fs_statfs(t.fs, &before));
    REQUIRE(test_fs_try_write(&t, old.st_ino, 0, TIB, 1) == -ENOSPC);
    REQUIRE_OK(fs_unlink(t.fs, ROOT, "old"));

    pthread_t forgetter;
    fs_writer_lock(t.fs->writer);
    REQUIRE_OK(pthread_create(&forgetter, NULL, forget_file, &old));
    while (orphans_started(t.fs->orphans) == 0)
        sched_yield();
    fs_writer_unlock(t.fs->writer);
    struct statvfs after = before;
    if (_i == 0)
        REQUIRE_OK(fs_statfs(t.fs, &after));
    else
        REQUIRE_OK(fs_fallocate(t.fs, NULL, next, 0, 0, before.f_bavail * BLOCK));
    ck_assert_uint_ge(after.f_bavail, before.f_bavail);
    pthread_join(forgetter, NULL);
    test_fs_finish(&t);
}

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF("fs threads", readers_see_a_replaced_file_and_every_staying_entry,
                            readers_do_not_wait_for_the_writer);
    suite_add_loop(suite, space_that_is_being_freed_is_waited_for, 2);
    return suite;
}
