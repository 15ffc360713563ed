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
    size_t whole = round_down(bytes, (uint64_t)getpagesize());
    if (madvise(memory, whole, MADV_REMOVE) != 0)
        whole = 0;
    memset((char *)memory + whole, 0, bytes - whole);
}
