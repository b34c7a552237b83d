/* usage: populate IMAGE KEYS
 *
 * Adds empty files to a new filesystem until it holds KEYS keys, far faster than a mount could. */
#include "fs/fs.h"
#include "kv/stats.h"
#include "tests/bench/bench.h"
#include "tools/cli/store.h"

#include <inttypes.h>
#include <stdio.h>

static void add_directory(struct fs *fs, uint64_t number)
{
    const struct fs_caller root = {0};
    struct stat directory;
    char name[24];
    snprintf(name, sizeof name, "%" PRIu64, number);
    MUST_OK(fs_mkdir(fs, &root, FS_ROOT_INO, name, 0755, &directory));
    for (int n = 0; n < 1000; n++) {
        struct stat file;
        snprintf(name, sizeof name, "%d", n);
        MUST_OK(fs_mknod(fs, &root, directory.st_ino, name, S_IFREG | 0644, 0, &file));
        fs_forget(fs, file.st_ino, 1);
    }
    fs_forget(fs, directory.st_ino, 1);
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(EXIT_FAILURE, "usage: populate IMAGE KEYS");
    const uint64_t keys = must_parse(argv[2]);
    struct store store;
    struct fs *fs;
    MUST_OK(store_open(&store, argv[1], KV_CONTENTS_FILESYSTEM, &(struct kv_options){0}));
    MUST_OK(fs_open(store.kv, &(struct fs_options){0}, &fs, NULL));
    struct kv_stats stats = {0};
    for (uint64_t number = 0; stats.index.keys < keys; number++) {
        add_directory(fs, number);
        MUST_OK(kv_commit(store.kv));
        kv_get_stats(store.kv, &stats);
    }
    MUST_OK(fs_close(fs));
    MUST_OK(store_close(&store));
    return EXIT_SUCCESS;
}
