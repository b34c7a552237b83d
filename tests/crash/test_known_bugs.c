/* Faults that other logs and filesystems have shipped, each tried on this one. */
#include <errno.h>
#include <fcntl.h>

#include "tests/support/suite.h"
#include "tests/support/test_fs.h"

enum {
    CHUNK = 4 * FS_DEFAULT_BLOCK_SIZE
};

/* Files are in the root, and named by numbers. */
#define NAME_OF(id) NUMBERED("", id)

/* The smallest filesystem that users can make, with default options. */
static void create_volume(struct test_fs *volume)
{
    test_fs_create(volume, &(struct kv_format_options){.size = KV_MIN_STORE_SIZE,
                                                       .spare_percent = KV_DEFAULT_SPARE_PERCENT,
                                                       .seed = 1});
}

static void crash(struct test_fs *volume, enum loss loss)
{
    test_fs_cut(volume, loss);
    test_fs_open(volume);
}

static void sync_and_crash(struct test_fs *volume)
{
    REQUIRE_OK(fs_sync(volume->fs));
    crash(volume, LOSS_DROP_ALL);
}

static int stat_file(struct test_fs *volume, uint32_t id, struct stat *entry)
{
    const int result = fs_lookup(volume->fs, ROOT, NAME_OF(id), entry);
    if (result == 0)
        fs_forget(volume->fs, entry->st_ino, 1);
    return result;
}

static int create_file(struct test_fs *volume, uint32_t id)
{
    struct stat entry;
    const int result =
        fs_mknod(volume->fs, &test_root, ROOT, NAME_OF(id), S_IFREG | 0644, 0, &entry);
    if (result == 0)
        fs_forget(volume->fs, entry.st_ino, 1);
    return result;
}

static int remove_file(struct test_fs *volume, uint32_t id)
{
    return fs_unlink(volume->fs, ROOT, NAME_OF(id));
}

static struct slice chunk_of(uint64_t version, uint64_t offset, uint64_t size, uint8_t *bytes)
{
    const struct slice chunk = {bytes, min_size(CHUNK, size - offset)};
    rng_fill(&(struct rng){hash_mix(version) + offset}, bytes, chunk.size);
    return chunk;
}

/* Writes @size bytes that follow from @version over the start of a file. */
static int write_file(struct test_fs *volume, uint32_t id, uint64_t version, uint64_t size)
{
    uint8_t bytes[CHUNK];
    struct stat entry;
    int result = stat_file(volume, id, &entry);
    for (uint64_t offset = 0; result == 0 && offset < size; offset += CHUNK) {
        const struct slice chunk = chunk_of(version, offset, size, bytes);
        size_t done = 0;
        result = fs_write(volume->fs, NULL, entry.st_ino, offset, chunk, &done);
        if (result == 0 && done < chunk.size)
            result = -ENOSPC;
    }
    return result;
}

static int make_file(struct test_fs *volume, uint32_t id, uint64_t version, uint64_t size)
{
    const int result = create_file(volume, id);
    return result < 0 ? result : write_file(volume, id, version, size);
}

/* Returns 0 if the file is what write_file() would make, 1 if not, or an error. */
static int compare_file(struct test_fs *volume, uint32_t id, uint64_t version, uint64_t size)
{
    uint8_t expected[CHUNK];
    uint8_t bytes[CHUNK];
    struct stat entry;
    int result = stat_file(volume, id, &entry);
    if (result == 0 && (uint64_t)entry.st_size != size)
        return 1;
    for (uint64_t offset = 0; result == 0 && offset < size; offset += CHUNK) {
        struct slice found = {bytes, 0};
        result = fs_read(volume->fs, entry.st_ino, offset, bytes, CHUNK, &found.size);
        if (result == 0)
            result = !slice_equal(found, chunk_of(version, offset, size, expected));
    }
    return result;
}

static uint64_t free_bytes(struct test_fs *volume)
{
    struct statvfs space;
    REQUIRE_OK(fs_statfs(volume->fs, &space));
    return space.f_bavail * space.f_frsize;
}

/* Bitcask dropped a tombstone while an older file still held the value. */
START_TEST(deleted_files_stay_deleted_as_the_log_wraps)
{
    struct test_fs volume;
    create_volume(&volume);
    for (uint32_t id = 0; id < 2000; id++)
        REQUIRE_OK(make_file(&volume, id, id, 500));
    REQUIRE_OK(fs_sync(volume.fs));
    for (uint32_t id = 0; id < 2000; id += 10)
        REQUIRE_OK(remove_file(&volume, id));

    REQUIRE_OK(create_file(&volume, 2000));
    for (uint64_t written = 0; written < 3 * KV_MIN_STORE_SIZE; written += 4 * MIB)
        REQUIRE_OK(write_file(&volume, 2000, written, 4 * MIB));
    (_i ? test_fs_reopen : sync_and_crash)(&volume);
    for (uint32_t id = 0; id < 2000; id++)
        ck_assert_int_eq(compare_file(&volume, id, id, 500), id % 10 ? 0 : -ENOENT);
    test_fs_finish(&volume);
}
END_TEST

enum {
    RACERS = 4,
    RACE_FILES = 100, /* each */
};

struct racer {
    struct test_fs *volume;
    pthread_t thread;
    uint32_t first;
    uint64_t size;
    uint64_t versions[RACE_FILES]; /* 0: deleted */
};

static void *race(void *argument)
{
    struct racer *racer = argument;
    struct rng rng = {racer->first};
    for (uint64_t version = 1; version <= 8 * (uint64_t)RACE_FILES; version++) {
        const uint32_t i =
            (uint32_t)(version <= RACE_FILES ? version - 1 : rng_below(&rng, RACE_FILES));
        const bool exists = racer->versions[i] != 0;
        racer->versions[i] = exists && rng_percent(&rng, 10) ? 0 : version;
        if (racer->versions[i] == 0)
            REQUIRE_OK(remove_file(racer->volume, racer->first + i));
        else
            REQUIRE_OK((exists ? write_file : make_file)(racer->volume, racer->first + i, version,
                                                         racer->size));
    }
    return NULL;
}

/* Badger's cleaner copied a value back after a concurrent delete. */
START_TEST(deletes_race_the_cleaner_and_win)
{
    struct test_fs volume;
    struct racer racers[RACERS];
    create_volume(&volume);
    REQUIRE_OK(kv_start_threads(volume.store.kv));
    const uint64_t size = free_bytes(&volume) * 85 / 100 / RACERS / RACE_FILES;
    for (uint32_t n = 0; n < RACERS; n++) {
        racers[n] = (struct racer){.volume = &volume, .first = n * RACE_FILES, .size = size};
        REQUIRE_OK(pthread_create(&racers[n].thread, NULL, race, &racers[n]));
    }
    for (uint32_t n = 0; n < RACERS; n++)
        REQUIRE_OK(pthread_join(racers[n].thread, NULL));
    ck_assert_uint_gt(test_kv_stats(volume.store.kv).total.of[KV_SEGMENTS_CLEANED], 0);

    for (int pass = 0; pass < 2; pass++, test_fs_reopen(&volume))
        for (uint32_t id = 0; id < RACERS * RACE_FILES; id++) {
            const uint64_t version = racers[id / RACE_FILES].versions[id % RACE_FILES];
            ck_assert_int_eq(compare_file(&volume, id, version, size), version ? 0 : -ENOENT);
        }
    test_fs_finish(&volume);
}
END_TEST

enum {
    TARGET,
    TEMPORARY,
    TARGET_SIZE = 20000,
};

static int replace_target(struct test_fs *volume, uint64_t version)
{
    int result = remove_file(volume, TEMPORARY);
    if (result == 0 || result == -ENOENT)
        result = make_file(volume, TEMPORARY, version, TARGET_SIZE);
    if (result == 0)
        result = fs_sync(volume->fs);
    if (result == 0)
        result = fs_rename(volume->fs, ROOT, NAME_OF(TEMPORARY), ROOT, NAME_OF(TARGET), 0);
    return result;
}

/* After a power cut, Badger had a key without its value. */
START_TEST(a_replaced_file_is_one_whole_version)
{
    struct test_fs volume;
    create_volume(&volume);
    uint64_t version = 1;
    REQUIRE_OK(replace_target(&volume, version));
    for (unsigned cut = 0; cut < 200; cut++) {
        REQUIRE_OK(fs_sync(volume.fs));
        faulty_device_arm(volume.store.device, (struct fault){CALL_ANY_CHANGE, cut % 17, true});
        while (replace_target(&volume, version + 1) == 0)
            version++;
        crash(&volume, (enum loss)(cut % LOSS_COUNT));
        /* The last rename is durable only if the sync after it got through. */
        if (compare_file(&volume, TARGET, version, TARGET_SIZE) == 1)
            version--;
        ck_assert_int_eq(compare_file(&volume, TARGET, version, TARGET_SIZE), 0);
    }
    ck_assert_uint_gt(version, 200);
    test_fs_finish(&volume);
}
END_TEST

/* Badger either refused a torn tail, or cut the log at old damage and lost all that followed. */
START_TEST(a_torn_tail_is_dropped_and_old_damage_is_not_one)
{
    struct test_fs volume;
    create_volume(&volume);
    for (uint32_t id = 0; id < 20; id++) {
        REQUIRE_OK(make_file(&volume, id, id, CHUNK));
        REQUIRE_OK(fs_sync(volume.fs));
    }
    REQUIRE_OK(make_file(&volume, 20, 20, CHUNK));
    REQUIRE_OK(kv_commit(volume.store.kv));

    uint8_t bytes[CHUNK];
    const struct slice old = chunk_of(3, 0, CHUNK, bytes);
    uint8_t *found = memmem(volume.store.device->memory->bytes, KV_MIN_STORE_SIZE, old.bytes, 64);
    REQUIRE(found != NULL);
    found[100] ^= 1;
    crash(&volume, LOSS_TEAR_ALL);
    for (uint32_t id = 0; id < 20; id++)
        ck_assert_int_eq(compare_file(&volume, id, id, CHUNK), id == 3 ? -EIO : 0);
    ck_assert_int_eq(compare_file(&volume, 20, 20, CHUNK), -ENOENT);
    REQUIRE_OK(remove_file(&volume, 3));
    test_fs_finish(&volume);
}
END_TEST

/* Cuckoo filters have lost entries when they grew, and when an insert failed. */
START_TEST(no_name_is_lost_as_the_index_grows)
{
    struct test_fs volume;
    create_volume(&volume);
    const uint64_t slots = test_kv_stats(volume.store.kv).index.slots;
    uint32_t files = 0;
    while (create_file(&volume, files) == 0)
        files++;
    ck_assert_int_eq(create_file(&volume, files), -ENOSPC);
    ck_assert_uint_ge(test_kv_stats(volume.store.kv).index.slots, 8 * slots);

    for (uint32_t id = 0; id < files; id += 2)
        REQUIRE_OK(remove_file(&volume, id));
    test_fs_reopen(&volume);
    for (uint32_t id = 0; id < files; id++)
        REQUIRE(compare_file(&volume, id, 0, 0) == (id % 2 ? 0 : -ENOENT));
    test_fs_finish(&volume);
}
END_TEST

/* f2fs recovered the wrong size. */
START_TEST(zeroing_past_the_end_keeps_the_size_through_a_crash)
{
    struct test_fs volume;
    create_volume(&volume);
    REQUIRE_OK(make_file(&volume, 0, 1, 16 * KIB));
    REQUIRE_OK(fs_fallocate(volume.fs, NULL, test_fs_find(&volume, ROOT, NAME_OF(0)),
                            FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE, 16 * KIB, 8 * KIB));
    sync_and_crash(&volume);
    ck_assert_int_eq(compare_file(&volume, 0, 1, 16 * KIB), 0);
    test_fs_finish(&volume);
}
END_TEST

/* FSCQ's did not. */
START_TEST(a_synced_directory_keeps_its_new_entry)
{
    struct test_fs volume;
    struct stat entry;
    create_volume(&volume);
    REQUIRE_OK(fs_mkdir(volume.fs, &test_root, ROOT, NAME_OF(0), 0755, &entry));
    sync_and_crash(&volume);
    ck_assert_int_eq(stat_file(&volume, 0, &entry), 0);
    ck_assert(S_ISDIR(entry.st_mode));
    test_fs_finish(&volume);
}
END_TEST

enum {
    LARGE_FILE_SIZE = 1024 * 1024
};

/* A directory, large files, tiny ones and empty ones. Returns how many files there are. */
static uint32_t fill_volume(struct test_fs *volume)
{
    struct stat entry;
    REQUIRE_OK(fs_mkdir(volume->fs, &test_root, ROOT, "dir", 0755, &entry));
    fs_forget(volume->fs, entry.st_ino, 1);

    static const uint64_t sizes[] = {LARGE_FILE_SIZE, 10, 0};
    uint32_t files = 0;
    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        int result = 0;
        while (result == 0 && (result = create_file(volume, files)) == 0) {
            result = write_file(volume, files, files, sizes[i]);
            files++;
        }
        ck_assert_int_eq(result, -ENOSPC);
    }
    return files;
}

/* OpenZFS and littlefs could not delete when full, and btrfs then mounted read-only for good. */
START_TEST(a_full_filesystem_can_always_be_emptied)
{
    struct test_fs volume;
    create_volume(&volume);
    const uint64_t room = free_bytes(&volume);
    for (unsigned round = 0; round < 10; round++) {
        const uint32_t files = fill_volume(&volume);
        ck_assert_uint_eq(free_bytes(&volume), 0);
        if (round % 3 > 0)
            (round % 3 == 1 ? test_fs_reopen : sync_and_crash)(&volume);
        ck_assert_int_eq(compare_file(&volume, 1, 1, LARGE_FILE_SIZE), 0);
        REQUIRE_OK(write_file(&volume, 1, 100, LARGE_FILE_SIZE));

        REQUIRE_OK(fs_rmdir(volume.fs, ROOT, "dir"));
        REQUIRE_OK(fs_setattr(volume.fs, &test_root, test_fs_find(&volume, ROOT, NAME_OF(0)),
                              &(struct fs_change){.set = FS_SET_SIZE}, NULL));
        for (uint32_t id = 0; id < files; id++)
            REQUIRE_OK(remove_file(&volume, id));
        ck_assert_uint_ge(free_bytes(&volume) + BLOCK, room);
    }
    test_fs_finish(&volume);
}
END_TEST

/* NILFS2 frees nothing until its cleaner has run. */
START_TEST(freed_space_is_usable_at_once_and_df_is_true)
{
    struct test_fs volume;
    create_volume(&volume);
    const uint64_t room = free_bytes(&volume);
    for (unsigned round = 0; round < 20; round++) {
        REQUIRE_OK(make_file(&volume, 0, round, room * 7 / 10));
        REQUIRE_OK(remove_file(&volume, 0));
        ck_assert_uint_ge(free_bytes(&volume) + BLOCK, room);
    }
    REQUIRE_OK(create_file(&volume, 0));
    const uint64_t promised = free_bytes(&volume);
    REQUIRE_OK(write_file(&volume, 0, 1, promised));
    ck_assert_int_eq(make_file(&volume, 1, 1, room / 50), -ENOSPC);
    test_fs_finish(&volume);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = SUITE_OF(
        "known bugs", deletes_race_the_cleaner_and_win, a_replaced_file_is_one_whole_version,
        a_torn_tail_is_dropped_and_old_damage_is_not_one, no_name_is_lost_as_the_index_grows,
        zeroing_past_the_end_keeps_the_size_through_a_crash, a_synced_directory_keeps_its_new_entry,
        a_full_filesystem_can_always_be_emptied, freed_space_is_usable_at_once_and_df_is_true);
    suite_add_loop(suite, deleted_files_stay_deleted_as_the_log_wraps, 2);
    return suite;
}
