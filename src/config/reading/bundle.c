#include "config/reading/bundle.h"

#include "acl/set_draft.h"
#include "base/diag.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define SEALS (F_SEAL_SEAL | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE)

static const char magic[SET_ALIGNMENT] = "rockpool config";

/* A record is its length, padding, its data, and padding of at least one byte. Padding is a hole, so it reads as NUL.
 */
static size_t record_bytes(size_t length)
{
    return SET_ALIGNMENT + round_up(length + 1, SET_ALIGNMENT);
}

static void write_at(struct bundle *bundle, size_t offset, struct span data)
{
    while (data.length && !bundle->error) {
        ssize_t count = pwrite(bundle->descriptor, data.data, data.length, (off_t)offset);
        if (count < 0) {
            bundle->error = errno == EINTR ? 0 : errno;
            continue;
        }
        offset += (size_t)count;
        data = span_skip(data, (size_t)count);
    }
}

void bundle_start_recording(struct bundle *bundle)
{
    int descriptor = memfd_create("rockpool-config", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    *bundle = (struct bundle){ .descriptor = descriptor, .error = descriptor < 0 ? errno : 0, .offset = sizeof(magic) };
    write_at(bundle, 0, (struct span){ magic, sizeof(magic) });
}

void bundle_record(struct bundle *bundle, struct span data)
{
    write_at(bundle, bundle->offset, (struct span){ (const char *)&data.length, sizeof(data.length) });
    write_at(bundle, bundle->offset + SET_ALIGNMENT, data);
    bundle->offset += record_bytes(data.length);
}

int bundle_seal(struct bundle *bundle)
{
    if (!bundle->error && ftruncate(bundle->descriptor, (off_t)bundle->offset) == 0 &&
        fcntl(bundle->descriptor, F_ADD_SEALS, SEALS) == 0)
        return bundle->descriptor;
    int error = bundle->error ? bundle->error : errno;
    if (bundle->descriptor >= 0)
        close(bundle->descriptor);
    errno = error;
    return -1;
}

bool bundle_start_replay(struct bundle *bundle, int descriptor)
{
    struct stat status;
    int seals = fcntl(descriptor, F_GET_SEALS);
    if (seals < 0 || fstat(descriptor, &status) != 0)
        return false;
    size_t bytes = (size_t)status.st_size;
    char *memory = mmap(NULL, bytes, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (memory == MAP_FAILED)
        return false;
    madvise(memory, bytes, MADV_DONTDUMP);
    *bundle = (struct bundle){ .is_replay = true, .mapping = { memory, bytes }, .offset = sizeof(magic) };
    if ((seals & SEALS) == SEALS && span_starts_with(bundle->mapping, (struct span){ magic, sizeof(magic) }))
        return true;
    bundle_unmap(bundle);
    errno = EINVAL;
    return false;
}

struct span bundle_replay(struct bundle *bundle)
{
    struct span rest = span_skip(bundle->mapping, bundle->offset);
    size_t length = SIZE_MAX;
    span_copy(&length, span_first(rest, sizeof(length)));
    if (length >= rest.length || record_bytes(length) > rest.length)
        diag_fatal("the packed configuration ends too soon");
    bundle->offset += record_bytes(length);
    return (struct span){ rest.data + SET_ALIGNMENT, length };
}

void bundle_unmap(struct bundle *bundle)
{
    munmap((void *)bundle->mapping.data, bundle->mapping.length);
}
