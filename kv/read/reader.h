/* Finds one key: in the write buffers, or among the records whose fingerprints match it. */
#ifndef KV_READ_READER_H
#define KV_READ_READER_H

#include "kv/store.h"

struct lookup {
    struct slice key;
    uint64_t digest;
    struct kv_read *read; /* where the value goes, or NULL */
    bool skip_buffers;    /* asks what the index holds, whatever waits in the buffers */

    uint64_t address; /* out; ADDRESS_NONE in a buffer */
    uint32_t record_size;
    enum record_codec codec;
};

/* Returns 0, -ENOENT, -ENOMEM, -EIO if the device failed, or -EBADMSG if the key is taken to be
 * that of the damaged record at @address. */
int lookup_key(struct kv *kv, struct lookup *lookup);

/* For a writer, who only wants the address to replace: a damaged record is as good as any, and a
 * missing key is ADDRESS_NONE. Returns 0, -ENOMEM or -EIO. */
int lookup_place(struct kv *kv, struct slice key, uint64_t digest, uint64_t *address);

#endif
