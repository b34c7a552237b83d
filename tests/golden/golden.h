/* What the golden image holds besides the sample tree. It is frozen, and so are these. */
#ifndef TESTS_GOLDEN_GOLDEN_H
#define TESTS_GOLDEN_GOLDEN_H

#include "tests/support/sample_tree.h"

#define GOLDEN_LABEL "golden"
#define GOLDEN_SIZE (4 * MIB)

/* Files in the root. Each is written with test_fs_write(), in the version given here. */
#define GOLDEN_COLD_SIZE (384 * BLOCK) /* "cold": the cleaner has moved it; version 4 */
#define GOLDEN_PACKED_SIZE (8 * BLOCK) /* "packed": compressed; version 5 */
#define GOLDEN_LATE_SIZE (40 * BLOCK)  /* "late": only in the journal; version 6 */
#define GOLDEN_CUT_SIZE (BLOCK + 1)    /* "cut": its truncation is unfinished; version 7 */
/* "deleted" is in the checkpoint, and only the journal says that it is gone. "open" was unlinked
 * but still open. */

#endif
