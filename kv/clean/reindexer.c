#include "kv/clean/reindexer.h"

#include <errno.h>
#include <stdlib.h>

#include "kv/map/update.h"
#include "kv/read/scanner.h"

struct reindexer {
    struct scan_parts scan;
    struct checkpointer *checkpointer;

    pthread_mutex_t lock; /* held for a step */
    bool is_under_way;
    struct scanner scanner;
    uint32_t next_segment;
};

int reindexer_create(const struct scan_parts *scan, struct checkpointer *checkpointer,
                     struct reindexer **out)
{
    struct reindexer *reindexer = malloc(sizeof *reindexer);
    if (!reindexer)
        return -ENOMEM;
    *reindexer = (struct reindexer){.scan = *scan, .checkpointer = checkpointer};
    pthread_mutex_init(&reindexer->lock, NULL);
    *out = reindexer;
    return 0;
}

void reindexer_destroy(struct reindexer *reindexer)
{
    if (reindexer && reindexer->is_under_way)
        scanner_close(&reindexer->scanner);
    free(reindexer);
}

static bool begin(struct reindexer *reindexer)
{
    reindexer->next_segment = 0;
    reindexer->is_under_way = map_begin_rebuild(reindexer->scan.map);
    scanner_open(&reindexer->scanner, &reindexer->scan);
    return reindexer->is_under_way;
}

static void end(struct reindexer *reindexer)
{
    map_end_rebuild(reindexer->scan.map);
    scanner_close(&reindexer->scanner);
    reindexer->is_under_way = false;
    /* If this fails, the next open just has it all to do again. */
    checkpointer_write(reindexer->checkpointer);
}

static bool step(struct reindexer *reindexer)
{
    struct scanner *scanner = &reindexer->scanner;
    int result;
    do {
        result = scanner_read(scanner, reindexer->next_segment);
        if (result == 0)
            result = map_rebuild_entries(reindexer->scan.map, &scanner->live);
        reindexer->next_segment += result == 0;
    } while (result == 0 && scanner->live.count == 0);
    if (result != -ERANGE)
        return result == 0;
    end(reindexer);
    /* Deletes may have gone on meanwhile, and no further commit may come to ask. */
    return map_get_usage(reindexer->scan.map, 0).index_needs_rebuild;
}

bool reindexer_step(struct reindexer *reindexer)
{
    pthread_mutex_lock(&reindexer->lock);
    const bool more = (reindexer->is_under_way || begin(reindexer)) && step(reindexer);
    pthread_mutex_unlock(&reindexer->lock);
    return more;
}
