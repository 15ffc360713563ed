#include "disker/store_file.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/files.h"
#include "base/hash.h"
#include "base/heap.h"
#include "store/slot_map.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* The disker of a master that has just been killed may still be flushing. */
enum {
    LOCK_WAIT_MS = 3000,
    LOCK_RETRY_MS = 10
};

#define RESERVED_RELEASES (32 * KIB)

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
    alignas(BLOCK_BYTES) char block[BLOCK_BYTES];
    for (unsigned copy = 0; copy < FILE_HEADER_COPIES; copy++) {
        off_t offset = (off_t)format_encode_next_file_header(block, &file->header);
        errno = ENOSPC; /* what a short write means */
        if (pwrite(file->descriptor, block, sizeof(block), offset) != sizeof(block) || fdatasync(file->descriptor) != 0)
            return report_errno(file, "write to");
    }
    return true;
}

bool store_file_empty(struct store_file *file)
{
    file->header = (struct file_header){ .format_version = FORMAT_VERSION,
                                         .generation = file->header.generation,
                                         .store_id = random64(),
                                         .run_id = file->header.run_id,
                                         .epochs = file->header.epochs,
                                         .is_blank = true,
                                         .geometry = file->header.geometry };
    return write_header(file);
}

bool store_file_set_run(struct store_file *file, uint64_t run_id)
{
    file->header.run_id = run_id;
    return write_header(file);
}

bool store_file_set_epochs(struct store_file *file, const struct epochs *epochs)
{
    file->header.epochs = *epochs;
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

static const char *how_to_discard(const struct store_file *file)
{
    return file->is_device ? "zero the first megabyte of the device" : "remove the file";
}

static bool check_state(const struct store_file *file, enum file_header_state state)
{
    const char *path = file->path;
    switch (state) {
    case FILE_HEADER_FOREIGN:
        diag_error("%s is not a rockpool store, and is left as it is; %s, or name another cache_dir", path,
                   file->is_device ? "zero its first and last megabyte if nothing on it is needed" : "move it away");
        return false;
    case FILE_HEADER_DAMAGED:
        diag_error("both headers of %s are damaged; %s to start with an empty store", path, how_to_discard(file));
        return false;
    case FILE_HEADER_OTHER_VERSION:
        diag_error("%s has format version %" PRIu32 ", and this rockpool reads version %d; run the rockpool that wrote "
                   "it, or %s to start with an empty store",
                   path, file->header.format_version, FORMAT_VERSION, how_to_discard(file));
        return false;
    case FILE_HEADER_OTHER_FEATURES:
        diag_error("%s uses features that this rockpool does not know; run the rockpool that wrote it, or %s to start "
                   "with an empty store",
                   path, how_to_discard(file));
        return false;
    case FILE_HEADER_VALID:
        break;
    }
    return true;
}

static bool check_settings(const struct store_file *file, const struct disk_settings *settings)
{
    const struct geometry *stored = &file->header.geometry;
    if (stored->file_bytes != settings->bytes)
        diag_error("%s is a store of %" PRIu64 " MB, but cache_dir says %" PRIu64 "; write %" PRIu64
                   " there, or %s to start with an empty store of the new size",
                   file->path, stored->file_bytes / MIB, settings->bytes / MIB, stored->file_bytes / MIB,
                   how_to_discard(file));
    else if (settings->slot_bytes && settings->slot_bytes != stored->slot_bytes)
        diag_warning("%s keeps the slots of %" PRIu32 " bytes that it was made with; for slot-size=%" PRIu32 ", %s",
                     file->path, stored->slot_bytes, settings->slot_bytes, how_to_discard(file));
    return stored->file_bytes == settings->bytes;
}

/* File systems, partition tables and RAID members all leave a mark near one of the ends. */
static bool device_is_blank(const struct store_file *file, uint64_t length)
{
    char *bytes = heap_allocate(MIB);
    bool blank = true;
    for (unsigned end = 0; end < 2 && blank; end++)
        blank = pread(file->descriptor, bytes, MIB, end ? (off_t)(length - MIB) : 0) == (ssize_t)MIB && bytes[0] == 0 &&
                memcmp(bytes, bytes + 1, MIB - 1) == 0;
    free(bytes);
    return blank;
}

/* The file is sparse: it takes disk space as it fills. */
static bool extend(const struct store_file *file)
{
    return file->is_device || ftruncate(file->descriptor, (off_t)file->header.geometry.file_bytes) == 0 ||
           report_errno(file, "set the size of");
}

static bool create(struct store_file *file, const struct disk_settings *settings)
{
    uint64_t items = slot_map_capacity_for(settings->bytes, settings->average_object_bytes);
    file->header = (struct file_header){ .geometry = geometry_for(settings->bytes, settings->slot_bytes, items) };
    if (!geometry_is_sound(&file->header.geometry))
        diag_error("%s cannot be a store of %" PRIu64 " MB with slots of %" PRIu32
                   " bytes; it takes 16 MB or more, and "
                   "fewer than 2^32 slots whose size is a power of two from 512 to 131072",
                   file->path, settings->bytes / MIB, file->header.geometry.slot_bytes);
    else if (store_file_empty(file) && extend(file))
        return true;
    if (!file->is_device)
        unlink(file->path); /* so that a corrected size is not refused as a changed one */
    return false;
}

/* A file that is cut short while in use may lose its header, and then grow again by a write that was under way. */
static bool has_lost_its_start(const struct store_file *file, enum file_header_state state, uint64_t length)
{
    if (state == FILE_HEADER_DAMAGED)
        return length < BLOCK_BYTES;
    return state == FILE_HEADER_FOREIGN &&
           (length == 0 || lseek(file->descriptor, 0, SEEK_DATA) >= BLOCK_BYTES * FILE_HEADER_COPIES);
}

/* Returns false if no segment is left. Whether the others may be used is for the load to find out. */
static bool note_cut(struct store_file *file, uint64_t length)
{
    bool has_some = length >= geometry_segment_offset(&file->header.geometry, 1);
    diag_warning("%s has been cut short, and %s", file->path, has_some ? "some of its entries are lost" : "is empty");
    if (has_some)
        file->header.cut_at = file->header.cut_at ? MIN(file->header.cut_at, length) : length;
    return has_some;
}

static bool prepare(struct store_file *file, const struct disk_settings *settings)
{
    off_t end = lseek(file->descriptor, 0, SEEK_END);
    if (end < 0)
        return report_errno(file, "find the size of");
    uint64_t length = (uint64_t)end;
    if (file->is_device && length < settings->bytes) {
        diag_error("%s has %" PRIu64 " MB, but cache_dir says %" PRIu64 "; write at most %" PRIu64 " there", file->path,
                   length / MIB, settings->bytes / MIB, length / MIB);
        return false;
    }
    enum file_header_state state = read_header(file);
    if (file->is_device ? state == FILE_HEADER_FOREIGN && device_is_blank(file, length)
                        : has_lost_its_start(file, state, length))
        return create(file, settings);
    if (!check_state(file, state) || !check_settings(file, settings))
        return false;
    if (length >= settings->bytes)
        return true;
    return (note_cut(file, length) ? write_header(file) : store_file_empty(file)) && extend(file);
}

/* A disk that is full by the end of a run can then still take its deferred releases. */
static void reserve_room(const struct store_file *file)
{
    const struct geometry *geometry = &file->header.geometry;
    for (uint32_t area = 0; area < SAVED_MAP_AREAS && !file->is_device; area++)
        fallocate(file->descriptor, 0, (off_t)geometry_map_offset(geometry, area),
                  (off_t)MIN(RESERVED_RELEASES * DEFERRED_RELEASE_BYTES, geometry->map_area_bytes));
}

uint64_t store_file_written_end(const struct store_file *file)
{
    uint64_t data = 0, end = file->header.geometry.file_bytes;
    while (end - data > MIB) {
        uint64_t middle = data + (end - data) / 2;
        bool is_hole = lseek(file->descriptor, (off_t)middle, SEEK_DATA) < 0 && errno == ENXIO;
        *(is_hole ? &end : &data) = middle;
    }
    return end;
}

/* A file system may take the flag and then want larger blocks, so a read is tried. */
static bool go_direct(int descriptor)
{
    alignas(BLOCK_BYTES) char block[BLOCK_BYTES];
    int flags = fcntl(descriptor, F_GETFL);
    if (fcntl(descriptor, F_SETFL, flags | O_DIRECT) == 0 &&
        (pread(descriptor, block, sizeof(block), BLOCK_BYTES) >= 0 || errno != EINVAL))
        return true;
    fcntl(descriptor, F_SETFL, flags);
    return false;
}

/* Returns -1 if the path no longer leads to the same file. */
static int open_again(const struct store_file *file)
{
    struct stat first, second;
    int descriptor = open(file->path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0 || (fstat(file->descriptor, &first) == 0 && fstat(descriptor, &second) == 0 &&
                           first.st_dev == second.st_dev && first.st_ino == second.st_ino))
        return descriptor;
    close(descriptor);
    return -1;
}

static void choose_io(struct store_file *file, const struct disk_settings *settings)
{
    if (settings->direct_reads && !go_direct(file->descriptor))
        diag_warning("%s is used with io=buffered, since its file system has no direct I/O", file->path);
    if (settings->direct_reads || !settings->direct_writes)
        return;
    file->cached_descriptor = open_again(file);
    if (file->cached_descriptor >= 0)
        go_direct(file->descriptor);
}

static void locate(struct store_file *file, const char *path, bool may_be_file)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    *file = (struct store_file){ .descriptor = -1,
                                 .cached_descriptor = -1,
                                 .is_device = exists && S_ISBLK(status.st_mode) };
    bool is_whole_path = file->is_device || (may_be_file && !(exists && S_ISDIR(status.st_mode)));
    file->path = heap_format(is_whole_path ? "%s" : "%s/" STORE_FILE_NAME, path);
    file->is_device = stat(file->path, &status) == 0 && S_ISBLK(status.st_mode);
}

/* Such a path names a device that is absent. A folder in its place would put the store in memory, and hide the device.
 */
static bool is_missing_under_dev(const char *path)
{
    char *shortened = heap_format("%s", path), *nearest = shortened, *real;
    bool is_missing = false;
    while (!(real = realpath(nearest, NULL)) && errno == ENOENT && strcmp(nearest, ".") != 0) {
        nearest = dirname(nearest);
        is_missing = true;
    }
    bool is_under_dev = real && (strcmp(real, "/dev") == 0 || strncmp(real, "/dev/", strlen("/dev/")) == 0);
    free(real);
    free(shortened);
    return is_missing && is_under_dev;
}

static bool open_for_writing(struct store_file *file, const char *folder)
{
    if (is_missing_under_dev(folder)) {
        diag_error("%s does not exist, and rockpool creates nothing under /dev; attach the device, or make the folder",
                   folder);
        return false;
    }
    if (!file->is_device) {
        if (files_make_folders(folder))
            file->descriptor = open(file->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
        return file->descriptor >= 0 || report_errno(file, "open or create");
    }
    /* O_EXCL keeps out, and is kept out by, mounts and other users of the whole device. */
    for (unsigned waited_ms = 0;; waited_ms += LOCK_RETRY_MS) {
        file->descriptor = open(file->path, O_RDWR | O_EXCL | O_CLOEXEC);
        if (file->descriptor >= 0 || errno != EBUSY)
            return file->descriptor >= 0 || report_errno(file, "open");
        if (waited_ms >= LOCK_WAIT_MS) {
            diag_error("%s is mounted, or another rockpool is using it; name another cache_dir", file->path);
            return false;
        }
        clock_sleep_ms(LOCK_RETRY_MS);
    }
}

bool store_file_open(struct store_file *file, const struct disk_settings *settings)
{
    locate(file, settings->path, false);
    if (!open_for_writing(file, settings->path) || !lock(file) || !prepare(file, settings)) {
        store_file_close(file);
        return false;
    }
    reserve_room(file);
    choose_io(file, settings);
    return true;
}

bool store_file_open_offline(struct store_file *file, const char *path, bool *is_in_use)
{
    locate(file, path, true);
    file->descriptor = open(file->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file->descriptor < 0 ? report_errno(file, "open") : check_state(file, read_header(file))) {
        fcntl(file->descriptor, F_SETFL, 0);
        *is_in_use = flock(file->descriptor, LOCK_SH | LOCK_NB) != 0;
        flock(file->descriptor, LOCK_UN);
        uint64_t length = (uint64_t)lseek(file->descriptor, 0, SEEK_END);
        if (length < file->header.geometry.file_bytes && !note_cut(file, length))
            file->header = (struct file_header){ FORMAT_VERSION, .geometry = file->header.geometry, .is_blank = true };
        return true;
    }
    store_file_close(file);
    return false;
}

void store_file_close(struct store_file *file)
{
    if (file->descriptor >= 0)
        close(file->descriptor);
    if (file->cached_descriptor >= 0)
        close(file->cached_descriptor);
    free(file->path);
    *file = (struct store_file){ .descriptor = -1, .cached_descriptor = -1 };
}
