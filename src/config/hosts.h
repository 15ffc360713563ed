/* The hosts file, held in memory so that a worker never opens it. A zeroed table is empty. */
#pragma once

#include "base/address.h"

struct hosts {
    struct host_entry *entries; /* by name, and then in the file's order */
    size_t count;
    struct arena names;
};

/* Replaces the table. Returns NULL, or why the file cannot be read. Lines without a valid address are skipped. */
const char *hosts_load(struct hosts *hosts, const char *path);

/* name is in lower case. Returns how many addresses it wrote, at most capacity. */
size_t hosts_find(const struct hosts *hosts, struct span name, struct ip_address *addresses, size_t capacity);

void hosts_free(struct hosts *hosts);
