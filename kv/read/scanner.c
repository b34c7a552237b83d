#include "kv/read/scanner.h"

#include <errno.h>
#include <stdlib.h>

int scanner_open(const struct kv *kv, struct scanner *scanner)
{
    *scanner = (struct scanner){
        .survey.bytes = io_alloc(kv->geometry.segment_size),
        .survey.skip_unreadable = true,
        .survey.live = &scanner->live,
    };
    return scanner->survey.bytes ? 0 : -ENOMEM;
}

void scanner_close(struct scanner *scanner)
{
    free(scanner->survey.bytes);
    free(scanner->live.items);
}

int scanner_read(struct kv *kv, struct scanner *scanner, uint32_t segment)
{
    const struct segments *segments = &kv->log.segments;
    scanner->live.count = 0;
    scanner->survey.damaged = 0;
    scanner->survey.bad_accounts = false;

    pthread_mutex_lock(&kv->log.lock);
    const bool exists = segment < segments->count;
    const bool has_records = exists && segments->table[segment].records > 0;
    if (has_records)
        survey_begin(kv, &scanner->survey, segment);
    pthread_mutex_unlock(&kv->log.lock);
    if (!has_records)
        return exists ? 0 : -ERANGE;

    const int result = survey_run(kv, &scanner->survey);
    survey_end(kv, &scanner->survey);
    return result;
}

uint64_t scanner_lost_keys(struct kv *kv)
{
    pthread_mutex_lock(&kv->log.lock);
    const uint64_t count = kv->log.segments.lost_keys;
    pthread_mutex_unlock(&kv->log.lock);
    return count;
}
