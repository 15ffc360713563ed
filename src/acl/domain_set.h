/* A set of host names, where ".example.org" stands for that name and all below it.
 * A lookup costs one probe per label, however large the set. A zeroed set is empty. */
#pragma once

#include "base/span.h"

struct domain_set {
    char *names; /* each follows a byte with its length */
    size_t names_bytes, names_capacity;
    size_t count;
    uint32_t *slots; /* offsets into names; 0 is empty */
    size_t slot_count;
};

/* Letter case and a final dot do not matter. Returns false if name is empty or too long, or the set holds 4 GB. */
bool domain_set_add(struct domain_set *set, struct span name);

/* Call once, after the last addition and before the first lookup. */
void domain_set_finish(struct domain_set *set);

/* host is in the canonical form of a parsed URL. */
bool domain_set_contains(const struct domain_set *set, struct span host);
void domain_set_free(struct domain_set *set);
