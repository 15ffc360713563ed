/* The file or block device of a cache_dir: creating it, holding it against other instances, and its header.
 * A file that is not rockpool's, or not of the configured size, is never written to. */
#pragma once

#include "disker/device.h"
#include "store/format.h"

#define STORE_FILE_NAME "rockpool.db"

struct store_file {
    char *path;
    int descriptor;        /* it holds the lock, so the lock lasts until the kernel has ended the writes */
    int cached_descriptor; /* for reading through the page cache if descriptor goes past it; else -1 */
    bool is_device;
    struct file_header header;
};

/* Opens and locks the store, which is created if it is missing. Reports why if it returns false. */
bool store_file_open(struct store_file *file, const struct disk_settings *settings);

/* Opens a store for reading only, given its folder, file or device. *is_in_use says whether a rockpool holds it. */
bool store_file_open_offline(struct store_file *file, const char *path, bool *is_in_use);

static inline struct device_files store_file_descriptors(const struct store_file *file)
{
    return (struct device_files){ file->descriptor,
                                  file->cached_descriptor >= 0 ? file->cached_descriptor : file->descriptor };
}

/* An offset from which on a sparse file has never been written to; at most its size. */
uint64_t store_file_written_end(const struct store_file *file);

/* Gives the store a new id, which makes all that it holds unreadable. */
bool store_file_empty(struct store_file *file);

/* Durable when it returns. Call before a volume is opened with the header. */
bool store_file_set_run(struct store_file *file, uint64_t run_id);
bool store_file_set_epochs(struct store_file *file, const struct epochs *epochs);

void store_file_close(struct store_file *file);
