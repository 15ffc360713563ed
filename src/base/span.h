/* A borrowed run of bytes without a terminator. Letter case is ASCII's, whatever the locale. */
#pragma once

#include "base/common.h"

#include <string.h>

struct span {
    const char *data;
    size_t length;
};

#define SPAN(literal) ((struct span){ "" literal, sizeof(literal) - 1 })
#define SPAN_CONSTANT(literal)       \
    {                                \
        literal, sizeof(literal) - 1 \
    }
#define SPAN_EMPTY SPAN("")
/* The arguments for printf's "%.*s". */
#define SPAN_ARGS(span) (int)(span).length, (span).data

static inline struct span span_of(const char *string)
{
    return (struct span){ string, strlen(string) };
}

static inline struct span span_first(struct span text, uint64_t count)
{
    return (struct span){ text.data, MIN(count, text.length) };
}

static inline struct span span_skip(struct span text, uint64_t count)
{
    size_t skipped = MIN(count, text.length);
    return skipped ? (struct span){ text.data + skipped, text.length - skipped } : text;
}

/* Returns the byte after the copy. */
static inline char *span_copy(void *destination, struct span text)
{
    if (text.length)
        memcpy(destination, text.data, text.length);
    return (char *)destination + text.length;
}

static inline bool span_equals(struct span a, struct span b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.data, b.data, a.length) == 0);
}

static inline bool span_starts_with(struct span text, struct span prefix)
{
    return span_equals(span_first(text, prefix.length), prefix);
}

static inline bool span_contains(struct span text, char byte)
{
    return text.length && memchr(text.data, byte, text.length);
}

static inline char ascii_lower(char byte)
{
    return (char)(byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte);
}

static inline bool ascii_is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

static inline bool ascii_is_letter(char byte)
{
    return ascii_lower(byte) >= 'a' && ascii_lower(byte) <= 'z';
}

static inline bool ascii_is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

/* Returns 0 to 15, or -1 if byte is no hexadecimal digit. */
int ascii_hex_value(char byte);

/* The byte that the %XX at the start of text stands for, or -1 if there is none. */
int span_escaped_byte(struct span text);

bool span_equals_nocase(struct span a, struct span b);

/* An order for sorting and searching: by length, then by content. */
int span_compare(struct span a, struct span b);

/* Drops spaces and tabs at both ends. */
struct span span_trim(struct span text);

/* Whether it has no CR, LF or NUL. */
static inline bool span_fits_on_a_line(struct span text)
{
    return !span_contains(text, '\n') && !span_contains(text, '\r') && !span_contains(text, '\0');
}

/* Returns what precedes the first separator, or all of *rest, and moves *rest past it. */
struct span span_cut(struct span *rest, char separator);

/* Returns the next run of non-blank bytes, empty at the end, and moves *rest past it. */
struct span span_next_word(struct span *rest);

/* If *text starts with prefix, in any letter case, drops it and returns true. */
bool span_take_prefix(struct span *text, struct span prefix);

/* Accepts one or more decimal digits and nothing else. Values past UINT64_MAX read as UINT64_MAX. */
bool span_parse_number(struct span text, uint64_t *value);
