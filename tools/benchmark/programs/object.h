/* The benchmark's objects. The path /SIZE/NAME alone decides the body, so any client can check every byte. */
#pragma once

#include "base/common.h"

/* The part of a body that is still to come. */
struct object {
    uint64_t remaining_bytes;
    size_t position;
};

/* Call once, before the others. */
void object_prepare(void);

/* Takes a path or an absolute URL. */
struct object object_of(const char *target);

/* The next bytes of the body; *length is zero only at its end. */
const char *object_peek(const struct object *object, size_t *length);

void object_advance(struct object *object, size_t length);
