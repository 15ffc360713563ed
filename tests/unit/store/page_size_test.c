/* A worker on a kernel with larger pages. The linker's wrapping stands in for that kernel: it tells the size, aligns
 * mappings to it, and refuses advice that does not start on a page. */
#include "entries.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

static size_t page_bytes;

int __real_getpagesize(void);
int __wrap_getpagesize(void);
void *__real_mmap64(void *address, size_t bytes, int protection, int flags, int file, off_t offset);
void *__wrap_mmap64(void *address, size_t bytes, int protection, int flags, int file, off_t offset);
int __real_madvise(void *address, size_t bytes, int advice);
int __wrap_madvise(void *address, size_t bytes, int advice);

int __wrap_getpagesize(void)
{
    return (int)page_bytes;
}

void *__wrap_mmap64(void *address, size_t bytes, int protection, int flags, int file, off_t offset)
{
    char *room = __real_mmap64(NULL, bytes + page_bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    room += round_up((uintptr_t)room, page_bytes) - (uintptr_t)room;
    return __real_mmap64(room, bytes, protection, flags | MAP_FIXED, file, offset);
}

int __wrap_madvise(void *address, size_t bytes, int advice)
{
    errno = EINVAL;
    return (uintptr_t)address % page_bytes ? -1 : __real_madvise(address, round_up(bytes, page_bytes), advice);
}

static size_t resident_io_pages(void)
{
    size_t count = 0;
    for (uint32_t page = 0; page < IO_PAGES_PER_WORKER; page++) {
        unsigned char is_resident[IO_PAGE_BYTES / 4096];
        REQUIRE(mincore(store_page(rig.store, 0, page), IO_PAGE_BYTES, is_resident) == 0);
        count += memchr(is_resident, 1, divide_up(IO_PAGE_BYTES, (size_t)__real_getpagesize())) != NULL;
    }
    return count;
}

START_TEST(idle_io_pages_take_no_memory)
{
    page_bytes = MAX((size_t)__real_getpagesize(), 4 * KIB << 2 * _i);
    rig_open_simple(0, 32 * MIB);
    ck_assert(put(0, 1, 1, 4 * MIB) && get(0, 1) == 1);
    rig_settle();
    ck_assert_uint_gt(resident_io_pages(), 0);
    for (unsigned trims = 0; trims < 100; trims++)
        page_pool_trim(&rig_worker(0)->pages);
    ck_assert_uint_eq(resident_io_pages(), 0);
    ck_assert_uint_eq(get(0, 1), 1);
    rig_close();
}
END_TEST

START_TEST(discarding_zeroes_exactly_what_is_named)
{
    const size_t bytes = 512 * KIB, start = 5000, length = _i ? 300000 : 100;
    page_bytes = 64 * KIB;
    char *memory = memset(shared_create("test", bytes), 'x', bytes);
    shared_discard(memory + start, length);
    for (size_t at = 0; at < bytes; at++)
        REQUIRE(memory[at] == (at >= start && at < start + length ? 0 : 'x'));
    shared_destroy(memory, bytes);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, idle_io_pages_take_no_memory, 0, 3);
    tcase_add_loop_test(tests, discarding_zeroes_exactly_what_is_named, 0, 2);
}
