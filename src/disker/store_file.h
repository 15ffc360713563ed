/* The file of a cache_dir: creating it, holding it against other instances, and its header.
 * A file that is not rockpool's, or not of the configured size, is never written to. */
#pragma once

#include "store/format.h"

#define STORE_FILE_NAME "rockpool.db"

struct store_file {
    char *path;
    int descriptor;
    struct file_header header;
};

/* Opens and locks the store in folder, which is created if it is missing. Reports why if it returns false. */
bool store_file_open(struct store_file *file, const char *folder, uint64_t bytes);

/* Gives the store a new id, which makes all that it holds unreadable. */
bool store_file_empty(struct store_file *file);

void store_file_close(struct store_file *file);
