#include "base/span.h"

int ascii_hex_value(char byte)
{
    if (ascii_is_digit(byte))
        return byte - '0';
    byte = ascii_lower(byte);
    return byte >= 'a' && byte <= 'f' ? byte - 'a' + 10 : -1;
}

int span_escaped_byte(struct span text)
{
    if (text.length < 3 || text.data[0] != '%')
        return -1;
    int high = ascii_hex_value(text.data[1]), low = ascii_hex_value(text.data[2]);
    return high < 0 || low < 0 ? -1 : high * 16 + low;
}

bool span_equals_nocase(struct span a, struct span b)
{
    if (a.length != b.length)
        return false;
    for (size_t i = 0; i < a.length; i++)
        if (a.data[i] != b.data[i] && ascii_lower(a.data[i]) != ascii_lower(b.data[i]))
            return false;
    return true;
}

int span_compare(struct span a, struct span b)
{
    if (a.length != b.length)
        return a.length < b.length ? -1 : 1;
    return a.length ? memcmp(a.data, b.data, a.length) : 0;
}

struct span span_trim(struct span text)
{
    while (text.length && ascii_is_blank(text.data[0]))
        text = span_skip(text, 1);
    while (text.length && ascii_is_blank(text.data[text.length - 1]))
        text.length--;
    return text;
}

struct span span_cut(struct span *rest, char separator)
{
    const char *found = rest->length ? memchr(rest->data, separator, rest->length) : NULL;
    struct span part = found ? span_first(*rest, (size_t)(found - rest->data)) : *rest;
    *rest = span_skip(*rest, part.length + 1);
    return part;
}

struct span span_next_word(struct span *rest)
{
    *rest = span_trim(*rest);
    size_t length = 0;
    while (length < rest->length && !ascii_is_blank(rest->data[length]))
        length++;
    struct span word = span_first(*rest, length);
    *rest = span_skip(*rest, length);
    return word;
}

bool span_take_prefix(struct span *text, struct span prefix)
{
    if (!span_equals_nocase(span_first(*text, prefix.length), prefix))
        return false;
    *text = span_skip(*text, prefix.length);
    return true;
}

bool span_parse_number(struct span text, uint64_t *value)
{
    uint64_t number = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (!ascii_is_digit(text.data[i]))
            return false;
        unsigned digit = (unsigned)(text.data[i] - '0');
        number = number > (UINT64_MAX - 9) / 10 ? UINT64_MAX : number * 10 + digit;
    }
    *value = number;
    return text.length > 0;
}
