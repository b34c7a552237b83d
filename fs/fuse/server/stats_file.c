#include "fs/fuse/server/stats_file.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

/* Inode numbers count up from 1, and never get this far. */
#define FIRST_NODE ((uint64_t)1 << 63)
#define SHOWN_INO (FIRST_NODE - 1)

enum {
    STATS_FILE_SNAPSHOTS = 256 /* past this many in use, the oldest gives -ESTALE */
};

struct stats_snapshot {
    uint64_t node; /* 0: unused */
    char *text;
    size_t size;
    struct timespec taken;
};

struct stats_file {
    pthread_mutex_t lock;
    uint64_t lookups;
    struct stats_snapshot snapshots[STATS_FILE_SNAPSHOTS];
};

bool stats_file_has_name(uint64_t dir, const char *name)
{
    return dir == FS_ROOT_INO && strcmp(name, ".emberfs-stats") == 0;
}

bool stats_file_has_node(uint64_t node)
{
    return node >= FIRST_NODE;
}

int stats_file_create(struct stats_file **out)
{
    *out = calloc(1, sizeof **out);
    if (!*out)
        return -ENOMEM;
    pthread_mutex_init(&(*out)->lock, NULL);
    return 0;
}

void stats_file_destroy(struct stats_file *file)
{
    if (!file)
        return;
    for (size_t i = 0; i < STATS_FILE_SNAPSHOTS; i++)
        free(file->snapshots[i].text);
    pthread_mutex_destroy(&file->lock);
    free(file);
}

static struct stat attributes_of(const struct stats_snapshot *snapshot)
{
    return (struct stat){
        .st_ino = SHOWN_INO,
        .st_mode = S_IFREG | S_IRUSR | S_IRGRP | S_IROTH,
        .st_nlink = 1,
        .st_uid = getuid(),
        .st_gid = getgid(),
        .st_size = (off_t)snapshot->size,
        .st_blocks = (blkcnt_t)divide_up(snapshot->size, S_BLKSIZE),
        .st_atim = snapshot->taken,
        .st_mtim = snapshot->taken,
        .st_ctim = snapshot->taken,
    };
}

static struct stats_snapshot *find(struct stats_file *file, uint64_t node)
{
    for (size_t i = 0; i < STATS_FILE_SNAPSHOTS; i++)
        if (file->snapshots[i].node == node)
            return &file->snapshots[i];
    return NULL;
}

int stats_file_lookup(struct stats_file *file, struct kv *kv, struct stats_barriers barriers,
                      uint64_t *node, struct stat *out)
{
    struct kv_stats stats;
    struct stats_snapshot fresh = {0};
    kv_get_stats(kv, &stats);
    const int result = stats_json_format(&stats, &barriers, &fresh.text, &fresh.size);
    if (result != 0)
        return result;
    clock_gettime(CLOCK_REALTIME, &fresh.taken);
    *out = attributes_of(&fresh);

    pthread_mutex_lock(&file->lock);
    struct stats_snapshot *oldest = file->snapshots; /* or an unused one */
    for (size_t i = 1; i < STATS_FILE_SNAPSHOTS; i++)
        if (file->snapshots[i].node < oldest->node)
            oldest = &file->snapshots[i];
    free(oldest->text);
    *node = fresh.node = FIRST_NODE + file->lookups++;
    *oldest = fresh;
    pthread_mutex_unlock(&file->lock);
    return 0;
}

int stats_file_getattr(struct stats_file *file, uint64_t node, struct stat *out)
{
    pthread_mutex_lock(&file->lock);
    const struct stats_snapshot *snapshot = find(file, node);
    if (snapshot)
        *out = attributes_of(snapshot);
    pthread_mutex_unlock(&file->lock);
    return snapshot ? 0 : -ESTALE;
}

int stats_file_read(struct stats_file *file, uint64_t node, uint64_t offset, uint8_t *buffer,
                    size_t size, size_t *done)
{
    pthread_mutex_lock(&file->lock);
    const struct stats_snapshot *snapshot = find(file, node);
    if (snapshot) {
        offset = min_u64(offset, snapshot->size);
        *done = min_size(size, snapshot->size - offset);
        memcpy(buffer, snapshot->text + offset, *done);
    }
    pthread_mutex_unlock(&file->lock);
    return snapshot ? 0 : -ESTALE;
}

void stats_file_forget(struct stats_file *file, uint64_t node)
{
    pthread_mutex_lock(&file->lock);
    struct stats_snapshot *snapshot = find(file, node);
    if (snapshot) {
        free(snapshot->text);
        *snapshot = (struct stats_snapshot){0};
    }
    pthread_mutex_unlock(&file->lock);
}
