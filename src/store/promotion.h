/* Copies what a reader got from a disk into memory, and on its second hit up to a faster tier. All is best effort. */
#pragma once

#include "store/disk_read.h"
#include "store/reader.h"

void promote(const struct store_reader *reader, const struct disk_read *read, const struct store_record *record);
