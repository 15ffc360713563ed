#include "acl/stash.h"

struct cleanup {
    struct cleanup *next;
    void *object;
    void (*release)(void *object);
};

const char *stash_string(struct stash *stash, struct span text)
{
    return arena_copy(&stash->arena, text).data;
}

const char *stash_format(struct stash *stash, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *text = arena_format_list(&stash->arena, format, arguments).data;
    va_end(arguments);
    return text;
}

void stash_add_cleanup(struct stash *stash, void *object, void (*release)(void *object))
{
    struct cleanup *cleanup = arena_allocate(&stash->arena, sizeof(*cleanup));
    *cleanup = (struct cleanup){ stash->cleanups, object, release };
    stash->cleanups = cleanup;
}

void *stash_extend(struct stash *stash, void *array, size_t count, size_t element_bytes)
{
    if (count && !is_power_of_two(count))
        return array;
    void *larger = arena_zeroed(&stash->arena, MAX(count * 2, 1) * element_bytes);
    span_copy(larger, (struct span){ array, count * element_bytes });
    return larger;
}

void stash_release(struct stash *stash)
{
    for (struct cleanup *cleanup = stash->cleanups; cleanup; cleanup = cleanup->next)
        cleanup->release(cleanup->object);
    arena_release(&stash->arena);
}
