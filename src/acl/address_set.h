/* A set of IP addresses, written as addresses, networks and ranges. A zeroed set is empty. */
#pragma once

#include "base/address.h"

struct address_range {
    struct ip_address first, last;
};

struct address_set {
    struct address_range *ranges;
    size_t count;
};

/* Takes ADDRESS[-ADDRESS][/BITS or /DOTTED.MASK], all, ipv4 or ipv6. Returns false for anything else. */
bool address_set_add(struct address_set *set, struct span text);

/* Call once, after the last addition and before the first lookup. */
void address_set_finish(struct address_set *set);

bool address_set_contains(const struct address_set *set, const struct ip_address *address);
void address_set_free(struct address_set *set);
