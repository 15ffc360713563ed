#include "object.h"

#include <stdlib.h>
#include <string.h>

/* A prime, so that blocks of a body that changed places do not look alike. */
#define PERIOD_BYTES 262139

/* Two periods, so that a whole one follows any position. */
static char noise[2 * PERIOD_BYTES];

static uint64_t stir(uint64_t state)
{
    return state * UINT64_C(6364136223846793005) + 1;
}

void object_prepare(void)
{
    uint64_t state = 1;
    for (size_t i = 0; i < PERIOD_BYTES; i++) {
        state = stir(state);
        noise[i] = noise[PERIOD_BYTES + i] = (char)(state >> 56);
    }
}

struct object object_of(const char *target)
{
    const char *authority = strstr(target, "://");
    const char *path = strchr(authority ? authority + 3 : target, '/');
    if (!path)
        return (struct object){ 0 };
    uint64_t state = 0;
    for (const char *letter = path; *letter; letter++)
        state = stir(state + (unsigned char)*letter);
    return (struct object){ .remaining_bytes = strtoull(path + 1, NULL, 10), .position = state % PERIOD_BYTES };
}

const char *object_peek(const struct object *object, size_t *length)
{
    *length = MIN(object->remaining_bytes, PERIOD_BYTES);
    return noise + object->position;
}

void object_advance(struct object *object, size_t length)
{
    object->remaining_bytes -= length;
    object->position = (object->position + length) % PERIOD_BYTES;
}
