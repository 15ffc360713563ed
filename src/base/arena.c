#include "base/arena.h"

#include "base/block_cache.h"
#include "base/heap.h"

#include <stdalign.h>
#include <stdio.h>

enum {
    STANDARD_BLOCK_BYTES = 8192
};

struct arena_block {
    struct arena_block *older;
    size_t bytes;
    alignas(max_align_t) char data[];
};

static struct block_cache spare_blocks = { .block_bytes = STANDARD_BLOCK_BYTES, .limit = 512 };

void *arena_allocate(struct arena *arena, size_t bytes)
{
    bytes = round_up(MAX(bytes, 1), alignof(max_align_t));
    if (bytes > arena->room) {
        size_t block_bytes = MAX(sizeof(struct arena_block) + bytes, (size_t)STANDARD_BLOCK_BYTES);
        struct arena_block *block = block_cache_acquire(&spare_blocks, block_bytes);
        block->older = arena->blocks;
        block->bytes = block_bytes;
        *arena = (struct arena){ block, block->data, block_bytes - sizeof(*block) };
    }
    void *piece = arena->next;
    arena->next += bytes;
    arena->room -= bytes;
    return piece;
}

void *arena_zeroed(struct arena *arena, size_t bytes)
{
    return memset(arena_allocate(arena, bytes), 0, bytes);
}

struct span arena_copy(struct arena *arena, struct span text)
{
    char *copy = arena_allocate(arena, text.length + 1);
    *span_copy(copy, text) = '\0';
    return (struct span){ copy, text.length };
}

struct span arena_format_list(struct arena *arena, const char *format, va_list arguments)
{
    char *text = NULL;
    int length = vasprintf(&text, format, arguments);
    struct span copy = arena_copy(arena, (struct span){ heap_checked(length < 0 ? NULL : text), (size_t)length });
    free(text);
    return copy;
}

struct span arena_format(struct arena *arena, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct span text = arena_format_list(arena, format, arguments);
    va_end(arguments);
    return text;
}

void arena_release(struct arena *arena)
{
    struct arena_block *block = arena->blocks;
    *arena = (struct arena){ 0 };
    while (block) {
        struct arena_block *older = block->older;
        block_cache_release(&spare_blocks, block, block->bytes);
        block = older;
    }
}
