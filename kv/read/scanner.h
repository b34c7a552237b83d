/* Goes through the store a segment at a time, whatever is damaged or unreadable. */
#ifndef KV_READ_SCANNER_H
#define KV_READ_SCANNER_H

#include "kv/read/segment_scan.h"

struct scanner {
    const struct scan_parts *parts;
    struct segment_scan scan;
    change_list live;
};

void scanner_open(struct scanner *scanner, const struct scan_parts *parts);
void scanner_close(struct scanner *scanner);

/* Leaves @segment's live records in the scanner. Returns 0, -ENOMEM, or -ERANGE past the end. */
int scanner_read(struct scanner *scanner, uint32_t segment);

#endif
