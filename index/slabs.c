#include "index/slabs.h"

#include "base/memory.h"

enum {
    /* Slabs grow with their number, since a process may have only so many mappings. */
    SLABS_A_DOUBLING_BITS = 6
};

struct spare_object {
    struct spare_object *next;
};

static bool add_slab(struct slabs *slabs, size_t size)
{
    const size_t objects = (size_t)max_u64(
        (uint64_t)1 << bit_width(slabs->objects) >> SLABS_A_DOUBLING_BITS, SLAB_LEAST_OBJECTS);
    uint8_t *slab = memory_allocate(objects * size);
    if (!slab || !LIST_ADD(slabs->all, slab)) {
        free(slab);
        return false;
    }
    slabs->objects += objects;
    slabs->next = slab;
    slabs->left = objects;
    return true;
}

void *slabs_take(struct slabs *slabs, size_t size)
{
    struct spare_object *spare = slabs->spares;
    if (spare) {
        slabs->spares = spare->next;
        return spare;
    }
    if (slabs->left == 0 && !add_slab(slabs, size))
        return NULL;
    slabs->left--;
    slabs->next += size;
    return slabs->next - size;
}

void slabs_give_back(struct slabs *slabs, void *object, size_t size)
{
    struct spare_object *spare = object;
    memory_discard((uint8_t *)(spare + 1), size - sizeof *spare);
    spare->next = slabs->spares;
    slabs->spares = spare;
}

void slabs_destroy(struct slabs *slabs)
{
    for (size_t n = 0; n < slabs->all.count; n++)
        free(slabs->all.items[n]);
    free(slabs->all.items);
}
