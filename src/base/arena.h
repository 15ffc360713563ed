/* Memory that is handed out piece by piece and released all at once. A zeroed arena is empty.
 * Its users bound what they take: heads, URLs and field counts all have limits. */
#pragma once

#include "base/span.h"

#include <stdarg.h>

struct arena {
    struct arena_block *blocks;
    char *next;
    size_t room;
};

/* The result is aligned for any ordinary type, and not zeroed. */
void *arena_allocate(struct arena *arena, size_t bytes) __attribute__((returns_nonnull));
void *arena_zeroed(struct arena *arena, size_t bytes) __attribute__((returns_nonnull));

/* The copy is followed by a NUL, so its data is also a C string. */
struct span arena_copy(struct arena *arena, struct span text);

/* As printf, at any length. The result is likewise followed by a NUL. */
struct span arena_format(struct arena *arena, const char *format, ...) PRINTF_LIKE(2);
struct span arena_format_list(struct arena *arena, const char *format, va_list arguments);

/* The arena may itself lie in memory that it handed out. */
void arena_release(struct arena *arena);
