/* A set of IP addresses, written as addresses, networks and ranges. A lookup is a binary search. */
#pragma once

#include "acl/set_draft.h"
#include "base/address.h"

/* Takes ADDRESS[-ADDRESS][/BITS or /DOTTED.MASK], all, ipv4 or ipv6. Returns false for anything else. */
bool address_set_add(struct set_draft *draft, struct span text);

/* Replaces the draft's bytes with the compiled set. */
void address_set_compile(struct set_draft *draft);

bool address_set_contains(struct span set, const struct ip_address *address);
