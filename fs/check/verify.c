#include "fs/check/verify.h"

#include "kv/stats.h"

int verify_records(struct kv *kv, struct fs_observer *observer, struct kv_verdict *verdict)
{
    struct kv_stats stats;
    kv_get_stats(kv, &stats);
    *verdict = (struct kv_verdict){0};
    int result = kv_verify_structure(kv, verdict);
    for (uint32_t i = 0; i < stats.segment_count && result == 0; i++) {
        result = kv_verify_segment(kv, i, verdict);
        if (result == 0)
            result = report_progress(observer, "verifying records", i + 1, stats.segment_count);
    }
    return result;
}
