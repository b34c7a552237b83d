#include "kv/read/scanner.h"

#include <errno.h>
#include <stdlib.h>

void scanner_open(struct scanner *scanner, const struct scan_parts *parts)
{
    *scanner = (struct scanner){
        .parts = parts,
        .scan.skip_unreadable = true,
        .scan.live = &scanner->live,
    };
}

void scanner_close(struct scanner *scanner)
{
    free(scanner->scan.bytes);
    free(scanner->live.items);
}

int scanner_read(struct scanner *scanner, uint32_t segment)
{
    struct map *map = scanner->parts->map;
    scanner->live.count = 0;
    scanner->scan.damaged = 0;
    scanner->scan.bad_accounts = false;
    int result = map_pin_segment(map, segment, &scanner->scan.segment);
    if (result > 0) {
        /* Only now: a large store may have millions of empty segments. */
        if (!scanner->scan.bytes)
            scanner->scan.bytes = io_alloc(scanner->parts->geometry->segment_size);
        result = scanner->scan.bytes ? segment_scan_run(scanner->parts, &scanner->scan) : -ENOMEM;
        map_unpin_segment(map, &scanner->scan.segment);
    }
    return result;
}
