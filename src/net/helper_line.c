#include "net/helper_line.h"

#include "http/url.h"

enum {
    HASH_DIGITS = 32
};

bool helper_line_is_valid(struct span text)
{
    return text.length <= HELPER_LINE_BYTES_MAX && span_fits_on_a_line(text);
}

void helper_line_add_word(struct text *line, struct span word)
{
    for (size_t i = 0; i < word.length; i++) {
        char byte = word.data[i];
        if (byte > ' ' && byte < '\x7f' && !strchr("\"#%'<>[\\]^`{|}~", byte))
            text_add_byte(line, byte);
        else
            text_add_format(line, "%%%02X", (uint8_t)byte);
    }
}

static enum helper_verdict take_verdict(struct span *line)
{
    static const char *const names[] = { [HELPER_BROKEN] = "BH", [HELPER_OK] = "OK", [HELPER_ERR] = "ERR" };
    struct span rest = *line, word = span_next_word(&rest);
    for (enum helper_verdict verdict = 0; verdict < COUNT_OF(names); verdict++) {
        if (span_equals(word, span_of(names[verdict]))) {
            *line = rest;
            return verdict;
        }
    }
    return HELPER_OLD_STYLE;
}

/* Returns the key if text starts with one and an equals sign, and otherwise nothing. */
static struct span leading_key(struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];
        if (byte == '=')
            return span_first(text, i);
        if (!ascii_is_letter(byte) && !ascii_is_digit(byte) && byte != '-' && byte != '_')
            break;
    }
    return SPAN_EMPTY;
}

/* Unquotes in place, in the reply's own copy of the line. Returns false if the closing quote is missing. */
static bool take_quoted(struct span *rest, struct span *value)
{
    char *out = (char *)rest->data;
    *value = span_first(*rest, 0);
    for (size_t i = 1; i < rest->length; i++) {
        char byte = rest->data[i];
        if (byte == '"') {
            *rest = span_skip(*rest, i + 1);
            return true;
        }
        if (byte == '\\' && i + 1 < rest->length) {
            byte = rest->data[++i];
            if (byte == 'r' || byte == 'n')
                byte = ' ';
        }
        out[value->length++] = byte;
    }
    return false;
}

static bool is_hash(struct span word)
{
    for (size_t i = 0; i < word.length; i++)
        if (ascii_hex_value(word.data[i]) < 0)
            return false;
    return word.length == HASH_DIGITS;
}

static bool is_rewriters_word(struct span word, struct arena *arena)
{
    struct url target;
    bool is_redirect = span_starts_with(word, SPAN("30")) && word.length > 4 && word.data[3] == ':';
    return is_redirect || url_is_absolute(word) || !url_parse_authority(word, arena, &target);
}

/* Older rewriters may repeat the rest of the request after the URL, so only the first word counts. */
static bool take_old_style(struct helper_reply *reply, enum helper_dialect dialect, struct arena *arena)
{
    struct span rest = reply->rest, word = span_next_word(&rest);
    reply->rest = span_equals(word, SPAN("-")) ? SPAN_EMPTY : word;
    if (reply->pairs)
        return dialect == DIALECT_REWRITER &&
               (helper_reply_value(reply, SPAN("url")).length || helper_reply_value(reply, SPAN("rewrite-url")).length);
    switch (dialect) {
    case DIALECT_DIGEST:
        return is_hash(word) && !rest.length;
    case DIALECT_STORE_ID:
        return !reply->rest.length || url_is_absolute(word);
    case DIALECT_REWRITER:
        return !reply->rest.length || is_rewriters_word(word, arena);
    default:
        return false;
    }
}

struct helper_reply helper_reply_parse(struct span line, enum helper_dialect dialect, struct arena *arena)
{
    const struct helper_reply malformed = { HELPER_BROKEN, NULL, SPAN("the helper's reply is malformed"), true };
    if (!helper_line_is_valid(line))
        return malformed;
    struct helper_reply reply = { .rest = arena_copy(arena, line) };
    reply.verdict = take_verdict(&reply.rest);
    for (const struct helper_pair **last = &reply.pairs;;) {
        reply.rest = span_trim(reply.rest);
        struct span key = leading_key(reply.rest), value = SPAN_EMPTY;
        if (key.length == 0)
            return reply.verdict != HELPER_OLD_STYLE || take_old_style(&reply, dialect, arena) ? reply : malformed;
        reply.rest = span_skip(reply.rest, key.length + 1);
        if (span_starts_with(reply.rest, SPAN("\""))) {
            if (!take_quoted(&reply.rest, &value))
                return malformed;
        } else if (reply.rest.length && !ascii_is_blank(reply.rest.data[0])) {
            value = url_decode(span_next_word(&reply.rest), arena);
        }
        struct helper_pair *pair = arena_allocate(arena, sizeof(*pair));
        *pair = (struct helper_pair){ key, value };
        *last = pair;
        last = &pair->next;
    }
}

struct span helper_reply_value(const struct helper_reply *reply, struct span key)
{
    for (const struct helper_pair *pair = reply->pairs; pair; pair = pair->next)
        if (span_equals(pair->key, key))
            return pair->value;
    return SPAN_EMPTY;
}
