/* Counts its own runs in a store, and lists the store.
 *
 *     cc example.c $(pkg-config --cflags --libs emberkv) -o example && ./example runs.img
 */
#include <emberkv.h>

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int count_this_run(struct emberkv *store)
{
    char runs[24] = "";
    size_t size;
    int result = emberkv_get(store, "runs", 4, runs, sizeof runs - 1, &size);
    if (result != 0 && result != -ENOENT)
        return result;

    /* After a crash, either both keys have changed or neither has. */
    struct emberkv_batch *batch;
    result = emberkv_batch_create(store, &batch);
    if (result != 0)
        return result;
    emberkv_batch_put(batch, "before", 6, runs, strlen(runs));
    snprintf(runs, sizeof runs, "%lu", strtoul(runs, NULL, 10) + 1);
    emberkv_batch_put(batch, "runs", 4, runs, strlen(runs));
    result = emberkv_batch_commit(batch);
    emberkv_batch_destroy(batch);
    return result != 0 ? result : emberkv_sync(store);
}

static int print_pair(void *out, const void *key, size_t key_size, const void *value,
                      size_t value_size)
{
    fprintf(out, "%.*s=%.*s\n", (int)key_size, (const char *)key, (int)value_size,
            (const char *)value);
    return 0;
}

int main(int argc, char **argv)
{
    const char *path = argc > 1 ? argv[1] : "runs.img";
    char message[EMBERKV_MESSAGE_SIZE];
    struct emberkv *store = NULL;

    int result = emberkv_create(path, 16 << 20, message);
    if (result == 0 || result == -EEXIST)
        result = emberkv_open(path, 0, 0, &store, message);
    if (result != 0) {
        fprintf(stderr, "%s: %s\n", path, message);
        return 1;
    }

    result = count_this_run(store);
    if (result == 0)
        result = emberkv_scan(store, print_pair, stdout);
    const int closed = emberkv_close(store);
    if (result == 0)
        result = closed;
    if (result != 0)
        fprintf(stderr, "%s: %s\n", path, strerror(-result));
    return result != 0;
}
