/* Works out how a commit stores each of its values: as a redo entry if little of it is new, and
 * else as a record, compressed if that helps. It is for one thread at a time, and does no I/O. */
#ifndef KV_REDO_DRAFT_H
#define KV_REDO_DRAFT_H

#include "kv/redo/write_back.h"

struct redo_draft;

/* Without @makes_redo, every value becomes a record. @tools must outlive it. Returns 0 or -ENOMEM.
 */
int draft_create(const struct commit_tools *tools, bool makes_redo, bool compresses_redo,
                 struct redo_draft **out);
void draft_destroy(struct redo_draft *draft);
/* Has up to so many @threads help the tools' compressor, which uses @codec. Returns 0 or a negative
 * errno. */
int draft_start_threads(struct redo_draft *draft, enum record_codec codec, unsigned threads);

/* Makes a request for the @count changes in the tools, which it rewrites, and adds its versions to
 * the window. It fills in the tools' charges, if there are any. Writing back all that waits
 * afterwards takes at most @max_segments, if it does now. */
struct commit_request *draft_begin(struct redo_draft *draft, size_t count, uint32_t max_segments,
                                   enum bill_cause cause);
/* The request is in the log: makes its redo entries wait, settles what it has replaced, and counts
 * what it saved. Returns how much all that changed the used space. */
int64_t draft_finish(struct redo_draft *draft);
/* Or takes its versions back. */
void draft_cancel(struct redo_draft *draft);

#endif
