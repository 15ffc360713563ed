/* Files and folders as people make them. These calls block, so they are not for a running worker. */
#pragma once

#include "base/span.h"

#define TEXT_FILE_BYTES_MAX (1 * GIB)

/* Reads a text file as UTF-8 with LF line ends, whether it was saved with a byte-order mark, as UTF-16,
 * or with CRLF or CR. Returns a string for the caller to free, or NULL with *problem saying why not. */
char *files_read_text(const char *path, const char **problem);

/* Creates path and the folders above it. Returns false with errno set. */
bool files_make_folders(const char *path);

/* The same for the folder that the file at path is to be in. */
bool files_make_folders_above(const char *path);
