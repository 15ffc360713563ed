#include "ipc/page_pool.h"
#include "ipc/shared.h"
#include "unit.h"

enum {
    PAGES = 3,
    PAGE_BYTES = 65536
};

START_TEST(a_trim_frees_only_pages_that_have_gone_unused)
{
    char *memory = shared_create("pages", (size_t)PAGES * PAGE_BYTES);
    struct page_pool pool;
    page_pool_open(&pool, memory, PAGE_BYTES, PAGES);
    for (uint32_t page = 0; page < PAGES; page++)
        page_pool_release(&pool, page);
    uint32_t held = page_pool_acquire(&pool), busy = page_pool_acquire(&pool), idle = page_pool_acquire(&pool);
    ck_assert_uint_eq(page_pool_acquire(&pool), PAGE_NONE);
    for (uint32_t page = 0; page < PAGES; page++)
        *page_pool_address(&pool, page) = 'x';
    page_pool_release(&pool, idle);
    page_pool_release(&pool, busy);

    page_pool_trim(&pool);
    ck_assert_int_eq(*page_pool_address(&pool, idle), 'x');
    ck_assert_uint_eq(page_pool_acquire(&pool), busy);
    page_pool_release(&pool, busy);
    page_pool_trim(&pool);
    ck_assert_int_eq(*page_pool_address(&pool, idle), 0);
    ck_assert(*page_pool_address(&pool, busy) == 'x' && *page_pool_address(&pool, held) == 'x');
    page_pool_close(&pool);
    shared_destroy(memory, (size_t)PAGES * PAGE_BYTES);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_trim_frees_only_pages_that_have_gone_unused);
}
