/* A set of names of up to 255 bytes. A lookup costs at most one hash for each label, however large the set. */
#pragma once

#include "acl/set_draft.h"

/* Names of different kinds never match each other. */
enum name_kind {
    NAME_EXACT,
    NAME_FOLDED, /* in lower case, to be found in any */
    NAME_DOMAIN, /* stands for itself and every name below it */
};

/* Returns false if name is empty or too long, or the set holds 4 GB. */
bool name_set_add(struct set_draft *draft, enum name_kind kind, struct span name);

/* Replaces the draft's bytes with the compiled set. */
void name_set_compile(struct set_draft *draft);

bool name_set_contains(struct span set, enum name_kind kind, struct span name);

/* Whether host is an exact member, or lies in a domain of the set. */
bool name_set_covers(struct span set, struct span host);
