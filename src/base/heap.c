#include "base/heap.h"

#include "base/diag.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>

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
    void *block = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    madvise(heap_checked(block == MAP_FAILED ? NULL : block), bytes, MADV_HUGEPAGE);
    return block;
}

void heap_free_huge(void *block, size_t bytes)
{
    munmap(block, bytes);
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
