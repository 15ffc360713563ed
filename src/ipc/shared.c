#include "ipc/shared.h"

#include "base/diag.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

void *shared_create(const char *name, size_t bytes)
{
    bytes = MAX(bytes, 1);
    void *memory = MAP_FAILED;
    int file = memfd_create(name, MFD_CLOEXEC);
    if (file >= 0 && ftruncate(file, (off_t)bytes) == 0)
        memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (memory == MAP_FAILED)
        diag_fatal("cannot create %zu bytes of shared memory for %s: %s", bytes, name, strerror(errno));
    close(file);
    madvise(memory, bytes, MADV_DONTDUMP);
    return memory;
}

void shared_destroy(void *memory, size_t bytes)
{
    munmap(memory, MAX(bytes, 1));
}

void shared_discard(void *memory, size_t bytes)
{
    uint64_t page_bytes = (uint64_t)getpagesize();
    size_t before = MIN(round_up((uintptr_t)memory, page_bytes) - (uintptr_t)memory, bytes);
    size_t whole = round_down(bytes - before, page_bytes);
    if (whole && madvise((char *)memory + before, whole, MADV_REMOVE) != 0)
        whole = 0;
    memset(memory, 0, before);
    memset((char *)memory + before + whole, 0, bytes - before - whole);
}
