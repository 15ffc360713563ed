/* Puts into words the tokens with which Cache-Status says why a request missed, or a response was not stored. */
#pragma once

#include "base/span.h"

struct reason {
    const char *token, *meaning;
    const char *remedy; /* the setting that would change it, or NULL if none does */
};

/* Never NULL. */
const struct reason *reason_named(struct span token);
