#include "disker/store_file.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/files.h"
#include "base/hash.h"
#include "base/heap.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* The disker of a master that has just been killed may still be flushing. */
enum {
    LOCK_WAIT_MS = 3000,
    LOCK_RETRY_MS = 10
};

static bool lock(const struct store_file *file)
{
    for (unsigned waited_ms = 0; flock(file->descriptor, LOCK_EX | LOCK_NB) != 0; waited_ms += LOCK_RETRY_MS) {
        if (errno != EWOULDBLOCK || waited_ms >= LOCK_WAIT_MS) {
            diag_error("cannot lock %s: %s", file->path,
                       errno == EWOULDBLOCK ? "another rockpool is using it; stop that one, or name another cache_dir"
                                            : strerror(errno));
            return false;
        }
        clock_sleep_ms(LOCK_RETRY_MS);
    }
    return true;
}

static bool report_errno(const struct store_file *file, const char *action)
{
    diag_error("cannot %s %s: %s", action, file->path, strerror(errno));
    return false;
}

/* One copy at a time, so that a crash leaves at least one whole. */
static bool write_header(struct store_file *file)
{
    char block[BLOCK_BYTES];
    for (unsigned copy = 0; copy < FILE_HEADER_COPIES; copy++) {
        file->header.generation++;
        format_encode_file_header(block, &file->header);
        off_t offset = (off_t)(file->header.generation % FILE_HEADER_COPIES * BLOCK_BYTES);
        errno = ENOSPC; /* what a short write means */
        if (pwrite(file->descriptor, block, sizeof(block), offset) != sizeof(block) || fdatasync(file->descriptor) != 0)
            return report_errno(file, "write to");
    }
    return true;
}

bool store_file_empty(struct store_file *file)
{
    file->header.store_id = random64();
    return write_header(file);
}

static enum file_header_state read_header(struct store_file *file)
{
    enum file_header_state best = FILE_HEADER_FOREIGN;
    for (unsigned copy = 0; copy < FILE_HEADER_COPIES; copy++) {
        char block[BLOCK_BYTES] = { 0 };
        struct file_header header = { 0 };
        enum file_header_state state = pread(file->descriptor, block, sizeof(block), (off_t)copy * BLOCK_BYTES) < 0
                                           ? FILE_HEADER_DAMAGED
                                           : format_decode_file_header(block, &header);
        bool readable = state >= FILE_HEADER_OTHER_VERSION && best >= FILE_HEADER_OTHER_VERSION;
        if (readable ? header.generation > file->header.generation : state > best) {
            best = state;
            file->header = header;
        }
    }
    return best;
}

static bool check_header(struct store_file *file, uint64_t bytes)
{
    const char *path = file->path;
    switch (read_header(file)) {
    case FILE_HEADER_FOREIGN:
        diag_error("%s is not a rockpool store, and is left as it is; move it away, or name another cache_dir", path);
        return false;
    case FILE_HEADER_DAMAGED:
        diag_error("both headers of %s are damaged; remove the file to start with an empty store", path);
        return false;
    case FILE_HEADER_OTHER_VERSION:
        diag_error("%s has format version %" PRIu32 ", and this rockpool reads version %d; run the rockpool that wrote "
                   "it, or remove the file to start with an empty store",
                   path, file->header.format_version, FORMAT_VERSION);
        return false;
    case FILE_HEADER_VALID:
        break;
    }
    uint64_t stored_bytes = file->header.geometry.file_bytes;
    if (stored_bytes != bytes)
        diag_error("%s is a store of %" PRIu64 " MB, but cache_dir says %" PRIu64 "; write %" PRIu64
                   " there, or remove the file to start with an empty store of the new size",
                   path, stored_bytes / MIB, bytes / MIB, stored_bytes / MIB);
    return stored_bytes == bytes;
}

/* The file is sparse: it takes disk space as it fills. */
static bool prepare(struct store_file *file, uint64_t bytes)
{
    struct stat status;
    if (fstat(file->descriptor, &status) != 0)
        return report_errno(file, "examine");
    if (status.st_size > 0 && !check_header(file, bytes))
        return false;
    if (status.st_size == 0) {
        file->header = (struct file_header){ .geometry = geometry_for(bytes) };
        if (!store_file_empty(file))
            return false;
    }
    if ((uint64_t)status.st_size >= bytes || ftruncate(file->descriptor, (off_t)bytes) == 0)
        return true;
    report_errno(file, "set the size of");
    if (status.st_size == 0)
        unlink(file->path); /* so that a corrected size is not refused as a changed one */
    return false;
}

bool store_file_open(struct store_file *file, const char *folder, uint64_t bytes)
{
    *file = (struct store_file){ .path = heap_format("%s/" STORE_FILE_NAME, folder), .descriptor = -1 };
    if (files_make_folders(folder))
        file->descriptor = open(file->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (file->descriptor < 0 ? report_errno(file, "open or create") : lock(file) && prepare(file, bytes))
        return true;
    store_file_close(file);
    return false;
}

void store_file_close(struct store_file *file)
{
    if (file->descriptor >= 0)
        close(file->descriptor);
    free(file->path);
    *file = (struct store_file){ .descriptor = -1 };
}
