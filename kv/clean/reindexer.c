#include "kv/clean/reindexer.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/checkpoint/checkpointer.h"
#include "kv/read/scanner.h"

enum {
    SLICE = 16 /* entries moved in one hold of the locks */
};

static void lock_index(struct kv *kv)
{
    pthread_mutex_lock(&kv->log.lock);
    pthread_mutex_lock(&kv->state_lock);
}

static void unlock_index(struct kv *kv)
{
    pthread_mutex_unlock(&kv->state_lock);
    pthread_mutex_unlock(&kv->log.lock);
}

void reindex_destroy(struct scanner *scanner)
{
    if (scanner)
        scanner_close(scanner);
    free(scanner);
}

static bool begin(struct kv *kv)
{
    struct scanner *scanner = malloc(sizeof *scanner);
    bool begun = scanner && scanner_open(kv, scanner) == 0;
    lock_index(kv);
    begun = begun && index_needs_rebuild(kv->index) && index_rebuild_begin(kv->index) == 0;
    unlock_index(kv);
    if (!begun) {
        reindex_destroy(scanner);
        return false;
    }
    kv->reindex.scanner = scanner;
    kv->reindex.next_segment = 0;
    return true;
}

static int move_entries(struct kv *kv, const change_list *live)
{
    int result = 0;
    for (size_t done = 0; done < live->count && result == 0; done += SLICE) {
        lock_index(kv);
        for (size_t n = done; n < min_u64(done + SLICE, live->count) && result == 0; n++)
            result =
                index_rebuild_entry(kv->index, live->items[n].digest, live->items[n].old_address);
        unlock_index(kv);
    }
    return result;
}

static void end(struct kv *kv)
{
    lock_index(kv);
    index_rebuild_end(kv->index);
    unlock_index(kv);
    reindex_destroy(kv->reindex.scanner);
    kv->reindex.scanner = NULL;
    checkpoint_write(kv); /* without it, the next open just has this to do again */
}

static bool step(struct kv *kv)
{
    struct reindex *reindex = &kv->reindex;
    if (!reindex->scanner && !begin(kv))
        return false;
    int result;
    do {
        result = scanner_read(kv, reindex->scanner, reindex->next_segment);
        if (result == 0)
            result = move_entries(kv, &reindex->scanner->live);
        reindex->next_segment += result == 0;
    } while (result == 0 && reindex->scanner->live.count == 0);
    if (result == -ERANGE)
        end(kv);
    return result == 0;
}

bool reindex_step(struct kv *kv)
{
    pthread_mutex_lock(&kv->reindex.lock);
    const bool more = step(kv);
    pthread_mutex_unlock(&kv->reindex.lock);
    return more;
}
