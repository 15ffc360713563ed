/* All that one configuration owns, released together, so that no parser has an error path to clean up.
 * A zeroed stash is empty. */
#pragma once

#include "base/arena.h"

struct stash {
    struct arena arena;
    struct cleanup *cleanups;
};

const char *stash_string(struct stash *stash, struct span text) __attribute__((returns_nonnull));
const char *stash_format(struct stash *stash, const char *format, ...) PRINTF_LIKE(2) __attribute__((returns_nonnull));

/* Calls release(object) when the stash is released. */
void stash_add_cleanup(struct stash *stash, void *object, void (*release)(void *object));

/* Returns array, moved if need be, with a zeroed element at index count. */
void *stash_extend(struct stash *stash, void *array, size_t count, size_t element_bytes)
    __attribute__((returns_nonnull));

/* Appends a zeroed element to an array that only this macro has grown, and yields its address. */
#define STASH_APPEND(stash, array, count) \
    ((array) = stash_extend((stash), (array), (count), sizeof(*(array))), &(array)[(count)++])

void stash_release(struct stash *stash);
