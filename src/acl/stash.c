#include "acl/stash.h"

struct adopted {
    struct adopted *next;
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

void stash_adopt(struct stash *stash, void *object, void (*release)(void *object))
{
    struct adopted *adopted = arena_allocate(&stash->arena, sizeof(*adopted));
    *adopted = (struct adopted){ stash->adopted, object, release };
    stash->adopted = adopted;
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
    for (struct adopted *adopted = stash->adopted; adopted; adopted = adopted->next)
        adopted->release(adopted->object);
    arena_release(&stash->arena);
}
