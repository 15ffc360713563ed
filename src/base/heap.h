/* Heap allocation that does not fail: a process that is out of memory ends, and the master starts another. */
#pragma once

#include "base/span.h"

#include <stdlib.h>

/* Passes on the result of any allocating call, unless it is NULL. */
void *heap_checked(void *block) __attribute__((returns_nonnull));

void *heap_allocate(size_t bytes) __attribute__((returns_nonnull));
void *heap_zeroed(size_t count, size_t bytes) __attribute__((returns_nonnull));
void *heap_aligned(size_t alignment, size_t bytes) __attribute__((returns_nonnull));
void *heap_resize(void *block, size_t bytes) __attribute__((returns_nonnull));
char *heap_string(struct span text) __attribute__((returns_nonnull));
char *heap_format(const char *format, ...) PRINTF_LIKE(1) __attribute__((returns_nonnull));

/* Returns array, moved if need be, with a zeroed element at index count. Capacity follows from count. */
void *heap_extend(void *array, size_t count, size_t element_bytes) __attribute__((returns_nonnull));

/* Appends a zeroed element to an array that only this macro has grown, and yields its address. */
#define ARRAY_APPEND(array, count) ((array) = heap_extend((array), (count), sizeof(*(array))), &(array)[(count)++])

/* Aligned to a page, and in huge pages if there are any. What is never touched takes no memory. */
void *heap_huge(size_t bytes) __attribute__((returns_nonnull));
void heap_free_huge(void *block, size_t bytes);
