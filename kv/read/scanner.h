/* Goes through the store a segment at a time, whatever is damaged or unreadable. */
#ifndef KV_READ_SCANNER_H
#define KV_READ_SCANNER_H

#include "kv/read/segment_scan.h"

struct scanner {
    struct survey survey;
    change_list live;
};

/* Returns 0 or -ENOMEM. Close it either way. */
int scanner_open(const struct kv *kv, struct scanner *scanner);
void scanner_close(struct scanner *scanner);

/* Leaves @segment's live records in the scanner. Returns 0, -ENOMEM, or -ERANGE past the end. */
int scanner_read(struct kv *kv, struct scanner *scanner, uint32_t segment);

/* The damaged keys that are in no segment. */
uint64_t scanner_lost_keys(struct kv *kv);

#endif
