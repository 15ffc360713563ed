/* The hosts file, held in memory so that a worker never opens it. A zeroed table is empty. */
#pragma once

#include "base/address.h"

struct hosts {
    struct host_entry *entries; /* by name, and then in the file's order */
    size_t count;
    struct arena names;
};

/* Replaces the table. Lines without a valid address are skipped. */
void hosts_read(struct hosts *hosts, struct span text);

/* name is in lower case. Returns how many addresses it wrote, at most capacity. */
size_t hosts_find(const struct hosts *hosts, struct span name, struct ip_address *addresses, size_t capacity);

/* The first name that the file gives address, or nothing. */
struct span hosts_find_name(const struct hosts *hosts, const struct ip_address *address);

void hosts_free(struct hosts *hosts);
