#include "base/heap.h"

#include "base/diag.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>

#define HUGE_PAGE_BYTES (2 * MIB)

void *heap_checked(void *block)
{
    if (!block)
        diag_fatal("out of memory");
    return block;
}

void *heap_allocate(size_t bytes)
{
    return heap_checked(malloc(MAX(bytes, 1)));
}

void *heap_zeroed(size_t count, size_t bytes)
{
    return heap_checked(calloc(MAX(count, 1), bytes));
}

void *heap_aligned(size_t alignment, size_t bytes)
{
    return heap_checked(aligned_alloc(alignment, round_up(bytes, alignment)));
}

void *heap_huge(size_t bytes)
{
    void *block = heap_aligned(HUGE_PAGE_BYTES, bytes);
    madvise(block, round_down(bytes, HUGE_PAGE_BYTES), MADV_HUGEPAGE);
    return block;
}

void *heap_resize(void *block, size_t bytes)
{
    return heap_checked(realloc(block, MAX(bytes, 1)));
}

char *heap_string(struct span text)
{
    char *copy = heap_allocate(text.length + 1);
    *span_copy(copy, text) = '\0';
    return copy;
}

char *heap_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return heap_checked(length < 0 ? NULL : text);
}

void *heap_extend(void *array, size_t count, size_t element_bytes)
{
    if (count == 0 || is_power_of_two(count))
        array = heap_resize(array, MAX(count * 2, 1) * element_bytes);
    memset((char *)array + count * element_bytes, 0, element_bytes);
    return array;
}
