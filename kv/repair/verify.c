/* Verifying a store, even while it is in use. */
#include <errno.h>

#include "kv/admin.h"
#include "kv/ondisk/journal_reader.h"
#include "kv/ondisk/mirror_stream.h"
#include "kv/read/scanner.h"

int kv_verify_segment(struct kv *kv, uint32_t segment, struct kv_verdict *verdict)
{
    struct scanner scanner;
    int result = scanner_open(kv, &scanner);
    if (result == 0)
        result = scanner_read(kv, &scanner, segment);
    if (result == 0) {
        verdict->records += scanner.live.count + scanner.survey.damaged;
        verdict->bad_records += scanner.survey.damaged;
        verdict->bad_accounts += scanner.survey.bad_accounts;
        for (size_t n = 0; n < scanner.live.count; n++)
            verdict->bytes += record_size(&scanner.live.items[n].record);
    }
    scanner_close(&scanner);
    return result;
}

static int verify_checkpoint(struct kv *kv, struct kv_verdict *verdict)
{
    struct mirror_stream stream;
    uint8_t payload[MIRROR_PAGE_PAYLOAD];
    mirror_stream_open(&stream, &kv->io, &kv->superblock, true);
    for (uint64_t page = 0; page < kv->superblock.checkpoint.pages && stream.error == 0; page++)
        mirror_stream_read(&stream, payload, sizeof payload);
    verdict->bad_copies += stream.bad_pages + (stream.error ? 2 : 0);
    mirror_stream_close(&stream);
    return stream.error == -ENOMEM ? -ENOMEM : 0;
}

static int verify_journal(struct kv *kv, struct kv_verdict *verdict)
{
    const uint64_t last = kv->log.written;
    uint64_t missing = last - kv->checkpoints.replay_start.sequence;
    struct journal_reader reader;
    struct commit_record commit;
    const int result =
        journal_reader_open(&reader, &kv->io, &kv->superblock, &kv->checkpoints.replay_start);
    while (result == 0 && reader.position.sequence < last &&
           journal_reader_next(&reader, &commit) > 0)
        missing -= commit.sequence <= last;
    if (result == 0 && missing > 0) {
        io_note_damage(&kv->io, "commit record in the journal that starts",
                       (uint64_t)kv->checkpoints.replay_start.current.segment *
                           kv->geometry.segment_size);
        verdict->bad_copies += missing;
    }
    journal_reader_close(&reader);
    return result;
}

int kv_verify_structure(struct kv *kv, struct kv_verdict *verdict)
{
    struct superblock on_device;
    verdict->bad_records += scanner_lost_keys(kv);

    pthread_mutex_lock(&kv->checkpoints.lock);
    verdict->bad_copies +=
        superblock_read(&kv->io, &on_device, NULL) < 0 ? 2 : on_device.bad_copies;
    if (!superblock_backup_is_intact(&kv->io, &kv->superblock)) {
        logger_printf(kv->io.logger, "the backup superblock is damaged");
        verdict->bad_copies++;
    }
    int result = verify_checkpoint(kv, verdict);
    if (result == 0)
        result = verify_journal(kv, verdict);
    pthread_mutex_unlock(&kv->checkpoints.lock);
    return result;
}
