/* The members of a set, gathered before it is compiled. A compiled set is one block without pointers, which every
 * process can map, at a multiple of SET_ALIGNMENT. A zeroed draft is empty. */
#pragma once

#include "base/heap.h"

enum {
    SET_ALIGNMENT = 16
};

struct set_draft {
    char *bytes; /* on the heap */
    size_t length, capacity;
    size_t count;
};

/* Returns where one more member of that size goes. */
static inline void *set_draft_add(struct set_draft *draft, size_t bytes)
{
    if (draft->length + bytes > draft->capacity) {
        draft->capacity = (draft->length + bytes) * 2;
        draft->bytes = heap_resize(draft->bytes, draft->capacity);
    }
    draft->count++;
    draft->length += bytes;
    return draft->bytes + draft->length - bytes;
}
