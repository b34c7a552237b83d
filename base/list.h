/* Typed arrays that grow. `LIST_OF(int) list = {0};` is an empty one. */
#ifndef BASE_LIST_H
#define BASE_LIST_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#define LIST_OF(type)                                                                              \
    struct {                                                                                       \
        type *items; /* NOLINT(bugprone-macro-parentheses): a type takes none */                   \
        size_t count;                                                                              \
        size_t capacity;                                                                           \
    }

/* Appends the item that follows @list. Yields false if memory ran out. */
#define LIST_ADD(list, ...)                                                                        \
    ((list).items =                                                                                \
         list_grown((list).items, (list).count, &(list).capacity, sizeof *(list).items),           \
     (list).count < (list).capacity && ((list).items[(list).count++] = (__VA_ARGS__), true))

#define LIST_SORT(list, compare)                                                                   \
    ((list).count > 1 ? qsort((list).items, (list).count, sizeof *(list).items, (compare))         \
                      : (void)0)

/* The item of a sorted list that equals *@wanted, or NULL. */
#define LIST_FIND(list, wanted, compare)                                                           \
    ((list).count > 0                                                                              \
         ? bsearch((wanted), (list).items, (list).count, sizeof *(list).items, (compare))          \
         : NULL)

/* For the functions that LIST_SORT() takes. */
static inline int compare_u64(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* @items with room for one more than @count, or as they were if memory ran out. */
static inline void *list_grown(void *items, size_t count, size_t *capacity, size_t item_size)
{
    if (count < *capacity)
        return items;
    const size_t larger = count + count / 2 + 16;
    void *grown = reallocarray(items, larger, item_size);
    if (!grown)
        return items;
    *capacity = larger;
    return grown;
}

#endif
