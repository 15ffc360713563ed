#include "ipc/page_pool.h"

#include "base/heap.h"
#include "ipc/shared.h"

/* Each page costs a system call, so one trim takes only so many. */
enum {
    TRIM_PAGES_MAX = 128
};

void page_pool_open(struct page_pool *pool, char *memory, size_t page_bytes, uint32_t page_count)
{
    *pool = (struct page_pool){ .page_bytes = page_bytes, .free_pages = heap_zeroed(page_count, sizeof(uint32_t)) };
    pool->memory = memory;
}

void page_pool_close(struct page_pool *pool)
{
    free(pool->free_pages);
}

uint32_t page_pool_acquire(struct page_pool *pool)
{
    if (pool->free_count == 0)
        return PAGE_NONE;
    pool->free_count--;
    pool->cold_count = MIN(pool->cold_count, pool->free_count);
    pool->low_water = MIN(pool->low_water, pool->free_count);
    return pool->free_pages[pool->free_count];
}

void page_pool_release(struct page_pool *pool, uint32_t page)
{
    pool->free_pages[pool->free_count++] = page;
}

void page_pool_trim(struct page_pool *pool)
{
    for (unsigned i = 0; i < TRIM_PAGES_MAX && pool->cold_count < pool->low_water; i++)
        shared_discard(page_pool_address(pool, pool->free_pages[pool->cold_count++]), pool->page_bytes);
    pool->low_water = pool->free_count;
}
