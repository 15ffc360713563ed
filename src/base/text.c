#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>

void text_add_padded(struct text *text, uint64_t number, unsigned width, char filler)
{
    char digits[24];
    size_t start = sizeof(digits);
    do {
        digits[--start] = (char)('0' + number % 10);
        number /= 10;
    } while (number);
    while (start > 0 && sizeof(digits) - start < width)
        digits[--start] = filler;
    text_add(text, (struct span){ digits + start, sizeof(digits) - start });
}

void text_add_format(struct text *text, const char *format, ...)
{
    size_t room = text->capacity - text->length;
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(text->data + text->length, room, format, arguments);
    va_end(arguments);
    if (length < 0 || (size_t)length >= room)
        text->overflowed = true;
    else
        text->length += (size_t)length;
}

void text_add_lower_case(struct text *text, struct span piece)
{
    for (size_t i = 0; i < piece.length; i++)
        text_add_byte(text, ascii_lower(piece.data[i]));
}

void text_add_html(struct text *text, struct span piece)
{
    static const char *const entities[0x7f] = {
        ['<'] = "&lt;", ['>'] = "&gt;", ['&'] = "&amp;", ['"'] = "&quot;", ['\''] = "&#39;",
    };
    for (size_t i = 0; i < piece.length; i++) {
        unsigned char byte = (unsigned char)piece.data[i];
        if (byte < ' ' || byte >= 0x7f)
            text_add_format(text, "%%%02X", byte);
        else if (entities[byte])
            text_add(text, span_of(entities[byte]));
        else
            text_add_byte(text, (char)byte);
    }
}

void text_add_word(struct text *text, struct span piece)
{
    while (piece.length) {
        size_t plain = 0;
        while (plain < piece.length && (unsigned char)(piece.data[plain] - '!') <= '~' - '!')
            plain++;
        text_add(text, span_first(piece, plain));
        if (plain < piece.length)
            text_add_format(text, "%%%02X", (unsigned char)piece.data[plain]);
        piece = span_skip(piece, plain + 1);
    }
}
