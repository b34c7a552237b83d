/* Large objects of one size, carved from huge pages. A lookup in a big index then misses the cache
 * but not the TLB, and growing it takes few page faults. Private to index/. */
#ifndef INDEX_SLABS_H
#define INDEX_SLABS_H

#include "base/bytes.h"
#include "base/list.h"

enum {
    SLAB_LEAST_OBJECTS = 32
};

/* All zeros is an empty one. */
struct slabs {
    LIST_OF(uint8_t *) all;
    uint64_t objects; /* in them all */
    uint8_t *next;    /* the unused end of the newest */
    size_t left;
    struct spare_object *spares;
};

/* @size is the same in all calls, and a multiple of the alignment that is needed. Returns NULL when
 * out of memory. */
void *slabs_take(struct slabs *slabs, size_t size);
/* Returns its pages to the kernel, and keeps its addresses for the next object. */
void slabs_give_back(struct slabs *slabs, void *object, size_t size);
void slabs_destroy(struct slabs *slabs);

#endif
