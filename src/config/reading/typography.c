#include "config/reading/typography.h"

#include "base/files.h"

static const struct confusable {
    struct span first; /* in UTF-8 */
    uint8_t last_byte; /* of the last of the range */
    const char *meant;
} confusables[] = {
    { SPAN_CONSTANT("\u00a0"), 0xa0, " " },  { SPAN_CONSTANT("\u00ad"), 0xad, "" },
    { SPAN_CONSTANT("\u2000"), 0x8a, " " },  { SPAN_CONSTANT("\u200b"), 0x8b, "" },
    { SPAN_CONSTANT("\u200e"), 0x8f, "" },   { SPAN_CONSTANT("\u2010"), 0x95, "-" },
    { SPAN_CONSTANT("\u2018"), 0x9f, "\"" }, { SPAN_CONSTANT("\u202f"), 0xaf, " " },
    { SPAN_CONSTANT("\u2060"), 0xa0, "" },   { SPAN_CONSTANT("\u2212"), 0x92, "-" },
    { SPAN_CONSTANT("\u3000"), 0x80, " " },
};

static bool is_ascii(char byte)
{
    return (uint8_t)byte < 0x80;
}

static const struct confusable *confusable_at(struct span text)
{
    for (size_t i = 0; i < COUNT_OF(confusables) && text.length && !is_ascii(text.data[0]); i++) {
        const struct confusable *row = &confusables[i];
        size_t last = row->first.length - 1;
        if (text.length > last && span_starts_with(text, span_first(row->first, last)) &&
            (uint8_t)text.data[last] >= (uint8_t)row->first.data[last] && (uint8_t)text.data[last] <= row->last_byte)
            return row;
    }
    return NULL;
}

static bool is_punctuation(const struct confusable *row)
{
    return row->meant[0] && !ascii_is_blank(row->meant[0]);
}

char *typography_read_text(const char *subject, const char **problem)
{
    char *text = files_read_text(subject, problem), *out = text;
    if (!text)
        return NULL;
    for (struct span rest = span_of(text); rest.length;) {
        const struct confusable *row = confusable_at(rest);
        bool is_replaced = row && !is_punctuation(row);
        /* In UTF-8 this byte never follows ASCII, so there it is the no-break space of Latin-1. */
        bool is_latin_space = rest.data[0] == '\xa0' && (out == text || is_ascii(out[-1]));
        if (is_replaced)
            out = span_copy(out, span_of(row->meant));
        else
            *out++ = (char)(is_latin_space ? ' ' : rest.data[0]);
        rest = span_skip(rest, is_replaced ? row->first.length : 1);
    }
    *out = '\0';
    return text;
}

bool typography_check(struct parser *parser, struct span word)
{
    const struct confusable *row = confusable_at(word);
    return !row ||
           parser_error(parser, "'%.*s' starts with a typographic mark, as pasted from a web page; type a plain %s",
                        SHOWN(word), row->meant);
}
