/* Hands out the shared I/O pages of one worker. Only that worker allocates them, so the free list is private
 * and a dead worker leaks none: its successor starts a new list. */
#pragma once

#include "base/common.h"

struct page_pool {
    char *memory;
    size_t page_bytes;
    uint32_t *free_pages; /* a stack: the page freed last is the one still in the CPU's cache */
    uint32_t free_count;
    uint32_t cold_count; /* this many at the bottom of the stack hold no memory */
    uint32_t low_water;  /* the least free_count since the last trim */
};

#define PAGE_NONE UINT32_MAX

/* Starts with no page free; release each one that is not still lent out. */
void page_pool_open(struct page_pool *pool, char *memory, size_t page_bytes, uint32_t page_count);
void page_pool_close(struct page_pool *pool);

/* Returns PAGE_NONE if all are taken. */
uint32_t page_pool_acquire(struct page_pool *pool);
void page_pool_release(struct page_pool *pool, uint32_t page);

/* Gives the system back the memory of pages that went unused since the last call. */
void page_pool_trim(struct page_pool *pool);

static inline char *page_pool_address(const struct page_pool *pool, uint32_t page)
{
    return pool->memory + page * pool->page_bytes;
}
