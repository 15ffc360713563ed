#include "config/reading/snapshot.h"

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

static void write_at(struct config_snapshot *snapshot, size_t offset, struct span data)
{
    while (data.length && !snapshot->error) {
        ssize_t count = pwrite(snapshot->descriptor, data.data, data.length, (off_t)offset);
        if (count < 0) {
            snapshot->error = errno == EINTR ? 0 : errno;
            continue;
        }
        offset += (size_t)count;
        data = span_skip(data, (size_t)count);
    }
}

void snapshot_start_recording(struct config_snapshot *snapshot)
{
    int descriptor = memfd_create("rockpool-config", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    *snapshot = (struct config_snapshot){ .descriptor = descriptor,
                                          .error = descriptor < 0 ? errno : 0,
                                          .offset = sizeof(magic) };
    write_at(snapshot, 0, (struct span){ magic, sizeof(magic) });
}

void snapshot_record(struct config_snapshot *snapshot, struct span data)
{
    write_at(snapshot, snapshot->offset, (struct span){ (const char *)&data.length, sizeof(data.length) });
    write_at(snapshot, snapshot->offset + SET_ALIGNMENT, data);
    snapshot->offset += record_bytes(data.length);
}

int snapshot_seal(struct config_snapshot *snapshot)
{
    if (!snapshot->error && ftruncate(snapshot->descriptor, (off_t)snapshot->offset) == 0 &&
        fcntl(snapshot->descriptor, F_ADD_SEALS, SEALS) == 0)
        return snapshot->descriptor;
    int error = snapshot->error ? snapshot->error : errno;
    if (snapshot->descriptor >= 0)
        close(snapshot->descriptor);
    errno = error;
    return -1;
}

bool snapshot_start_replay(struct config_snapshot *snapshot, int descriptor)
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
    *snapshot = (struct config_snapshot){ .is_replay = true, .mapping = { memory, bytes }, .offset = sizeof(magic) };
    if ((seals & SEALS) == SEALS && span_starts_with(snapshot->mapping, (struct span){ magic, sizeof(magic) }))
        return true;
    snapshot_unmap(snapshot);
    errno = EINVAL;
    return false;
}

struct span snapshot_replay(struct config_snapshot *snapshot)
{
    struct span rest = span_skip(snapshot->mapping, snapshot->offset);
    size_t length = SIZE_MAX;
    span_copy(&length, span_first(rest, sizeof(length)));
    if (length >= rest.length || record_bytes(length) > rest.length)
        diag_fatal("the packed configuration ends too soon");
    snapshot->offset += record_bytes(length);
    return (struct span){ rest.data + SET_ALIGNMENT, length };
}

void snapshot_unmap(struct config_snapshot *snapshot)
{
    munmap((void *)snapshot->mapping.data, snapshot->mapping.length);
}
