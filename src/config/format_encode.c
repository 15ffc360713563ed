#include "config/format_encode.h"

#define UNSAFE_IN_URL " \"#'<>[\\]^`{|}~"

static bool is_control(unsigned char byte)
{
    return byte < ' ' || byte == 0x7f;
}

static void add_hex(struct text *out, struct span prefix, unsigned char byte, bool lower_case)
{
    const char *digits = lower_case ? "0123456789abcdef" : "0123456789ABCDEF";
    text_add(out, prefix);
    text_add(out, (struct span){ (char[]){ digits[byte / 16], digits[byte % 16] }, 2 });
}

static void add_percent_encoded(struct text *out, struct span value, struct span special, bool lower_case)
{
    for (size_t i = 0; i < value.length; i++) {
        unsigned char byte = (unsigned char)value.data[i];
        bool is_plain = ascii_is_letter((char)byte) || ascii_is_digit((char)byte);
        if (!is_plain && (is_control(byte) || (special.length && (byte > 0x7f || span_contains(special, (char)byte)))))
            add_hex(out, SPAN("%"), byte, lower_case);
        else
            text_add_byte(out, (char)byte);
    }
}

size_t format_utf8_length(struct span text)
{
    static const uint32_t least[] = { 0, 0, 0xa0, 0x800, 0x10000 }; /* below 0xa0 lie controls */
    unsigned char first = (unsigned char)text.data[0];
    size_t length = (size_t)(first >= 0xc0) * 2 + (first >= 0xe0) + (first >= 0xf0);
    if (length == 0 || length > text.length || first > 0xf4)
        return 0;
    uint32_t point = first & (0xffU >> (length + 1));
    for (size_t i = 1; i < length; i++) {
        if ((text.data[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (text.data[i] & 0x3f);
    }
    return point >= least[length] && point <= 0x10ffff && (point < 0xd800 || point > 0xdfff) ? length : 0;
}

static void add_backslashed(struct text *out, struct span value, bool as_json)
{
    static const char special[] = "\"\\\r\n\t", letters[] = "\"\\rnt";
    while (value.length) {
        unsigned char byte = (unsigned char)value.data[0];
        const char *found = memchr(special, byte, sizeof(special) - 1);
        size_t length = as_json && byte > 0x7f ? format_utf8_length(value) : 1;
        if (found)
            text_add(out, (struct span){ (char[]){ '\\', letters[found - special] }, 2 });
        else if (is_control(byte) || length == 0)
            add_hex(out, as_json ? SPAN("\\u00") : SPAN("%"), byte, true);
        else
            text_add(out, span_first(value, length));
        value = span_skip(value, MAX(length, 1));
    }
}

/* Helpers in languages that know Unicode split a line at any of these. A lone byte is taken as Latin-1. */
static bool is_space(struct span character)
{
    static const char wide_spaces[] = "\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
                                      "\u2028\u2029\u202f\u205f\u3000\ufeff";
    unsigned char first = (unsigned char)character.data[0];
    if (character.length == 1)
        return first == ' ' || is_control(first) || first == 0x85 || first == 0xa0;
    return span_equals(character, SPAN("\xc2\x85")) ||
           memmem(wide_spaces, sizeof(wide_spaces) - 1, character.data, character.length);
}

static void add_name(struct text *out, struct span name, bool is_decoded)
{
    while (name.length) {
        bool is_low_pair = name.length > 1 && name.data[0] == '\xc2' && (name.data[1] & 0xc0) == 0x80;
        struct span character = span_first(name, is_low_pair ? 2 : MAX(format_utf8_length(name), 1));
        if (is_space(character) || (is_decoded && span_escaped_byte(name) >= 0))
            add_percent_encoded(out, character, SPAN(" %"), false);
        else
            text_add(out, character);
        name = span_skip(name, character.length);
    }
}

void format_encode(struct text *out, struct span value, enum format_encoding encoding)
{
    static const struct span percent_encoded[] = {
        [ENCODE_RAW] = SPAN_CONSTANT(""),
        [ENCODE_ESCAPED] = SPAN_CONSTANT(UNSAFE_IN_URL),
        [ENCODE_URL] = SPAN_CONSTANT(UNSAFE_IN_URL "%"),
        [ENCODE_URL_PART] = SPAN_CONSTANT(UNSAFE_IN_URL "%;/?:@=&+"),
        [ENCODE_BRACKETS] = SPAN_CONSTANT("%[]\\"),
        [ENCODE_BRACKETS_WORD] = SPAN_CONSTANT("%[]\\ "),
    };
    if (encoding < COUNT_OF(percent_encoded)) {
        add_percent_encoded(out, value, percent_encoded[encoding], encoding >= ENCODE_BRACKETS);
    } else if (encoding == ENCODE_NAME || encoding == ENCODE_NAME_TO_DECODE) {
        add_name(out, value, encoding == ENCODE_NAME_TO_DECODE);
    } else if (encoding == ENCODE_HTML) {
        text_add_html(out, value);
    } else {
        bool has_quotes = encoding == ENCODE_JSON || (encoding == ENCODE_SHELL && span_contains(value, ' '));
        text_add(out, has_quotes ? SPAN("\"") : SPAN_EMPTY);
        add_backslashed(out, value, encoding == ENCODE_JSON);
        text_add(out, has_quotes ? SPAN("\"") : SPAN_EMPTY);
    }
}
