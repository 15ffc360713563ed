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
    } else if (encoding == ENCODE_HTML) {
        text_add_html(out, value);
    } else {
        bool has_quotes = encoding == ENCODE_JSON || (encoding == ENCODE_SHELL && span_contains(value, ' '));
        text_add(out, has_quotes ? SPAN("\"") : SPAN_EMPTY);
        add_backslashed(out, value, encoding == ENCODE_JSON);
        text_add(out, has_quotes ? SPAN("\"") : SPAN_EMPTY);
    }
}
