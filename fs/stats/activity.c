#include "fs/stats/activity.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/clock.h"

/* A process is named at its first write, since it may be gone by the next report. When a crowd of
 * them fights over the table, this spacing keeps /proc off the write path. */
#define NAMING_INTERVAL_NS (NS_PER_MS / 2)

/* The counts lie apart from the names, so that a write touches few cache lines. */
struct table {
    uint64_t id[ACTIVITY_ROWS];
    uint64_t bytes[ACTIVITY_ROWS];
    uint64_t weight[ACTIVITY_ROWS]; /* bytes, fading with each newcomer */
    uint32_t tenure[ACTIVITY_ROWS];
    unsigned used;
};

struct process {
    uint32_t pid; /* 0 until it has been looked up */
    char name[64];
};

struct activity {
    pthread_mutex_t lock;
    struct table files;
    struct table threads;
    struct process process_of[ACTIVITY_ROWS]; /* each row of @threads */
    uint64_t next_naming_ns;
};

int activity_create(struct activity **out)
{
    *out = calloc(1, sizeof **out);
    if (!*out)
        return -ENOMEM;
    pthread_mutex_init(&(*out)->lock, NULL);
    return 0;
}

void activity_destroy(struct activity *activity)
{
    if (!activity)
        return;
    pthread_mutex_destroy(&activity->lock);
    free(activity);
}

/* Also fades every row, so that yesterday's giants make way in the end. */
static unsigned evict_lightest(struct table *table)
{
    unsigned lightest = 0;
    for (unsigned row = 0; row < ACTIVITY_ROWS; row++) {
        table->weight[row] -= divide_up(table->weight[row], 32);
        if (table->weight[row] < table->weight[lightest])
            lightest = row;
    }
    return lightest;
}

/* Returns whether @id is a newcomer, and stores its row in @out. */
static bool table_add(struct table *table, uint64_t id, uint64_t bytes, unsigned *out)
{
    unsigned row = 0;
    while (row < table->used && table->id[row] != id)
        row++;
    const bool newcomer = row == table->used;
    if (newcomer) {
        row = table->used < ACTIVITY_ROWS ? table->used++ : evict_lightest(table);
        table->id[row] = id;
        table->bytes[row] = table->weight[row] = 0;
        table->tenure[row] = table->tenure[row] % UINT32_MAX + 1;
    }
    table->bytes[row] += bytes;
    table->weight[row] += bytes;
    *out = row;
    return newcomer;
}

/* A thread that cannot be found stands for itself, with no name. */
static struct process look_up_process(uint32_t thread)
{
    struct process process = {.pid = thread};
    char path[32];
    snprintf(path, sizeof path, "/proc/%" PRIu32 "/status", thread);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return process;
    char status[256] = {0};
    const ssize_t size = read(fd, status, sizeof status - 1);
    close(fd);

    const char *group = strstr(status, "\nTgid:");
    if (size > 0 && group) {
        process.pid = (uint32_t)strtoul(group + strlen("\nTgid:"), NULL, 10);
        const char *name = status + strlen("Name:\t");
        snprintf(process.name, sizeof process.name, "%.*s", (int)strcspn(name, "\n"), name);
    }
    return process;
}

void activity_note_write(struct activity *activity, uint64_t inode, uint32_t thread, uint64_t bytes)
{
    unsigned row;
    pthread_mutex_lock(&activity->lock);
    table_add(&activity->files, inode, bytes, &row);
    if (table_add(&activity->threads, thread, bytes, &row)) {
        const uint64_t now = clock_now_ns();
        activity->process_of[row] = (struct process){0};
        if (now >= activity->next_naming_ns) {
            activity->process_of[row] = look_up_process(thread);
            activity->next_naming_ns = now + NAMING_INTERVAL_NS;
        }
    }
    pthread_mutex_unlock(&activity->lock);
}

static void table_report(const struct table *table, struct activity_row *rows)
{
    for (unsigned row = 0; row < ACTIVITY_ROWS; row++) {
        rows[row] = (struct activity_row){
            .id = table->id[row], .bytes = table->bytes[row], .tenure = table->tenure[row]};
    }
}

void activity_get_report(struct activity *activity, struct activity_report *report)
{
    pthread_mutex_lock(&activity->lock);
    table_report(&activity->files, report->files);
    table_report(&activity->threads, report->processes);
    for (unsigned row = 0; row < activity->threads.used; row++) {
        struct process *process = &activity->process_of[row];
        if (process->pid == 0)
            *process = look_up_process((uint32_t)activity->threads.id[row]);
        report->processes[row].pid = process->pid;
        activity_name_row(&report->processes[row], process->name);
    }
    pthread_mutex_unlock(&activity->lock);
}

void activity_name_row(struct activity_row *row, const char *name)
{
    const size_t length = strlen(name);
    const char *ellipsis = "";
    if (length >= sizeof row->name) {
        ellipsis = "...";
        name += length - (sizeof row->name - sizeof "...");
    }
    snprintf(row->name, sizeof row->name, "%s%s", ellipsis, name);
}
