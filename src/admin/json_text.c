#include "admin/json_text.h"

#include "base/arena.h"
#include "base/heap.h"

#include <stdarg.h>
#include <stdio.h>

json_t *json_text(struct span text)
{
    char *escaped = heap_allocate(3 * text.length + 1), *end = escaped;
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        end += snprintf(end, 4, byte < ' ' || byte > '~' ? "%%%02X" : "%c", byte);
    }
    json_t *string = heap_checked(json_stringn(escaped, (size_t)(end - escaped)));
    free(escaped);
    return string;
}

json_t *json_text_format(const char *format, ...)
{
    struct arena arena = { 0 };
    va_list arguments;
    va_start(arguments, format);
    json_t *string = json_text(arena_format_list(&arena, format, arguments));
    va_end(arguments);
    arena_release(&arena);
    return string;
}
