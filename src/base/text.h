/* Builds text in a fixed piece of memory. What does not fit is left out, and remembered in `overflowed`. */
#pragma once

#include "base/arena.h"

struct text {
    char *data;
    size_t length, capacity;
    bool overflowed;
};

#define TEXT_IN(array) ((struct text){ .data = (array), .capacity = sizeof(array) })

static inline struct text text_in_arena(struct arena *arena, size_t capacity)
{
    return (struct text){ .data = arena_allocate(arena, capacity), .capacity = capacity };
}

static inline struct span text_span(const struct text *text)
{
    return (struct span){ text->data, text->length };
}

static inline void text_add(struct text *text, struct span piece)
{
    if (piece.length > text->capacity - text->length) {
        text->overflowed = true;
        return;
    }
    span_copy(text->data + text->length, piece);
    text->length += piece.length;
}

static inline void text_add_byte(struct text *text, char byte)
{
    text_add(text, (struct span){ &byte, 1 });
}

/* Decimal, filled on the left to at least width. */
void text_add_padded(struct text *text, uint64_t number, unsigned width, char filler);

static inline void text_add_number(struct text *text, uint64_t number)
{
    text_add_padded(text, number, 0, ' ');
}

void text_add_format(struct text *text, const char *format, ...) PRINTF_LIKE(2);
void text_add_lower_case(struct text *text, struct span piece);

/* For users' text in a page: markup characters become entities. Takes up to six bytes for one. */
void text_add_html(struct text *text, struct span piece);

/* For users' text in a log: spaces, controls and non-ASCII bytes become %XX, so that it stays one word. */
void text_add_word(struct text *text, struct span piece);
