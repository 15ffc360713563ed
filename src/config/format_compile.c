#include "config/format.h"

enum code_kind {
    KIND_RAW,
    KIND_NUMBER,
    KIND_ESCAPED,
    KIND_USER,
};

static const struct code_row {
    enum format_code code;
    enum code_kind kind;
    const char *spellings;
} codes[] = {
#define CODE(constant, spellings, kind, meaning) { FORMAT_##constant, KIND_##kind, spellings },
    FORMAT_CODES(CODE)
#undef CODE
};

static void add_token(struct format *format, struct stash *stash, struct format_token token)
{
    token.text = arena_copy(&stash->arena, token.text);
    if (token.code != FORMAT_LITERAL || token.text.length)
        *STASH_APPEND(stash, format->tokens, format->count) = token;
}

/* Takes the text before the next %. */
static struct span take_literal(struct span *text)
{
    struct span after = *text, literal = span_cut(&after, '%');
    *text = span_skip(*text, literal.length);
    return literal;
}

static bool take_encoding(struct span *text, enum format_encoding *encoding)
{
    static const char marks[] = "\"[#/'J";
    static const enum format_encoding encodings[] = { ENCODE_QUOTED, ENCODE_BRACKETS, ENCODE_URL,
                                                      ENCODE_SHELL,  ENCODE_RAW,      ENCODE_JSON };
    const char *mark = text->length ? memchr(marks, text->data[0], COUNT_OF(encodings)) : NULL;
    if (mark) {
        *encoding = encodings[mark - marks];
        *text = span_skip(*text, 1);
    }
    return mark;
}

static uint16_t take_width(struct span *text)
{
    unsigned width = 0;
    for (; text->length && ascii_is_digit(text->data[0]); *text = span_skip(*text, 1))
        width = MIN(width * 10 + (unsigned)(text->data[0] - '0'), UINT16_MAX);
    return (uint16_t)width;
}

static void take_argument(struct span *text, struct format_token *token)
{
    if (!token->text.length && span_contains(*text, '}') && span_take_prefix(text, SPAN("{")))
        token->text = span_cut(text, '}');
}

/* The longest spelling wins. One that ends in :: stands for its whole family. */
static const struct code_row *take_code(struct span *text)
{
    const struct code_row *best = NULL;
    size_t length = 0;
    for (const struct code_row *row = codes; row != codes + COUNT_OF(codes); row++) {
        for (struct span rest = span_of(row->spellings); rest.length;) {
            struct span spelling = span_cut(&rest, ' ');
            if (spelling.length > length && span_starts_with(*text, spelling)) {
                best = row;
                length = spelling.length;
            }
        }
    }
    bool is_family = length && text->data[length - 1] == ':';
    while (is_family && length < text->length &&
           (ascii_is_letter(text->data[length]) || span_contains(SPAN("<>_"), text->data[length])))
        length++;
    *text = span_skip(*text, length);
    return best;
}

/* Squid 3's helpers name a field as %{Name}, %>{Name} or %<{Name}. */
static const struct code_row *take_code_or_field(struct span *text, const struct format_token *token)
{
    struct span code = span_starts_with(*text, SPAN("<")) ? SPAN("<h") : SPAN(">h");
    if (span_starts_with(*text, SPAN(">{")) || span_starts_with(*text, SPAN("<{")))
        *text = span_skip(*text, 1);
    else if (!token->text.length || (text->length && !ascii_is_blank(text->data[0])))
        return take_code(text);
    return take_code(&code);
}

static enum format_encoding default_encoding(const struct code_row *row, enum format_encoding around)
{
    if (row->code == FORMAT_ACL_DATA)
        return ENCODE_RAW;
    if (around == ENCODE_URL) /* helpers expect a URL's own %XX as it is */
        return row->kind == KIND_USER ? ENCODE_NAME_TO_DECODE : ENCODE_ESCAPED;
    return around == ENCODE_RAW && row->kind >= KIND_ESCAPED ? ENCODE_ESCAPED : around;
}

/* text starts after the %. */
static bool take_token(struct span *text, enum format_encoding around, struct format_token *token)
{
    bool has_encoding = take_encoding(text, &token->encoding);
    token->aligns_left = span_take_prefix(text, SPAN("-"));
    token->pads_with_zeros = span_starts_with(*text, SPAN("0"));
    token->width_min = take_width(text);
    token->width_max = span_take_prefix(text, SPAN(".")) ? take_width(text) : 0;
    take_argument(text, token);
    span_take_prefix(text, SPAN("http::"));
    const struct code_row *row = take_code_or_field(text, token);
    if (!row)
        return false;
    bool is_field = row->code == FORMAT_REQUEST_FIELD || row->code == FORMAT_RESPONSE_FIELD;
    if (is_field || row->code == FORMAT_LOCAL_TIME || row->code == FORMAT_UNIVERSAL_TIME || row->code == FORMAT_UNKNOWN)
        take_argument(text, token);
    token->code = is_field && span_contains(token->text, ':') ? FORMAT_UNKNOWN : row->code;
    token->is_number = row->kind == KIND_NUMBER;
    if (!has_encoding)
        token->encoding = default_encoding(row, around);
    if (row->kind == KIND_USER && token->encoding == ENCODE_BRACKETS)
        token->encoding = ENCODE_BRACKETS_WORD;
    return true;
}

static enum format_encoding encoding_after(struct span literal, enum format_encoding around)
{
    for (size_t i = 0; i < literal.length; i++) {
        char byte = literal.data[i];
        if (around == ENCODE_RAW && (byte == '"' || byte == '['))
            around = byte == '"' ? ENCODE_QUOTED : ENCODE_BRACKETS;
        else if ((around == ENCODE_QUOTED && byte == '"') || (around == ENCODE_BRACKETS && byte == ']'))
            around = ENCODE_RAW;
    }
    return around;
}

struct span format_compile(struct format *format, struct stash *stash, struct span text, enum format_encoding usual)
{
    *format = (struct format){ 0 };
    while (text.length) {
        struct format_token token = { .text = take_literal(&text) };
        struct span code = text;
        if (token.text.length)
            usual = encoding_after(token.text, usual);
        else if (span_take_prefix(&text, SPAN("%%")))
            token.text = SPAN("%");
        else if (!span_take_prefix(&text, SPAN("%")) || !take_token(&text, usual, &token))
            return span_next_word(&code);
        add_token(format, stash, token);
    }
    return SPAN_EMPTY;
}

static bool find_page_token(char letter, bool is_url, const struct page_constants *constants,
                            struct format_token *token)
{
    const struct {
        const char *letters;
        enum format_code code;
        struct span text;
    } rows[] = {
        { "a", FORMAT_USER },
        { "A", FORMAT_LOCAL_ADDRESS },
        { "b", FORMAT_LOCAL_PORT },
        { "cx", FORMAT_ERROR_NAME },
        { "DEzZ", FORMAT_ERROR_DETAIL },
        { "H", FORMAT_HOST },
        { "i", FORMAT_CLIENT_ADDRESS },
        { "I", FORMAT_SERVER_ADDRESS },
        { "M", FORMAT_METHOD },
        { "moO", FORMAT_EXTERNAL_MESSAGE },
        { "p", FORMAT_PORT },
        { "P", FORMAT_SCHEME },
        { "R", FORMAT_PATH },
        { "u", FORMAT_CLIENT_URL },
        { "U", FORMAT_URL },
        { "t", FORMAT_LOCAL_TIME },
        { "T", FORMAT_UNIVERSAL_TIME, SPAN("%a, %d %b %Y %H:%M:%S GMT") },
        { "h", FORMAT_CONSTANT, constants->hostname },
        { "w", FORMAT_CONSTANT, constants->contact },
        { "sS", FORMAT_CONSTANT, constants->product },
        { "l", FORMAT_LITERAL, constants->stylesheet },
        { "L", FORMAT_LITERAL, constants->html_text },
        { "%", FORMAT_LITERAL, SPAN("%") },
        { "BefFgW", FORMAT_LITERAL },
    };
    if (is_url && letter == 's') /* the older spelling, which splash pages still use */
        letter = 'u';
    enum format_encoding in_url = letter == 'R' || letter == 'O' ? ENCODE_ESCAPED : ENCODE_URL_PART;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        if (span_contains(span_of(rows[i].letters), letter)) {
            *token = (struct format_token){ rows[i].code, is_url ? in_url : ENCODE_HTML, rows[i].text,
                                            .may_be_empty = letter != 'a',
                                            .hides_query = letter == 'U' && constants->strip_query_terms };
            return true;
        }
    }
    return false;
}

/* After a literal that ends in @Squid{, takes a code of logformat and its closing brace. */
static bool take_log_code(struct span *literal, struct span *text, bool is_url, struct format_token *token)
{
    const struct span opening = SPAN("@Squid{");
    size_t before = literal->length - MIN(literal->length, opening.length);
    struct span rest = *text;
    if (!span_equals(span_skip(*literal, before), opening) || !span_take_prefix(&rest, SPAN("%")) ||
        !take_token(&rest, ENCODE_RAW, token) || !span_take_prefix(&rest, SPAN("}")))
        return false;
    token->encoding = is_url ? ENCODE_URL_PART : ENCODE_HTML;
    literal->length = before;
    *text = rest;
    return true;
}

void format_compile_page(struct format *format, struct stash *stash, struct span text, bool is_url,
                         const struct page_constants *constants)
{
    *format = (struct format){ 0 };
    while (text.length) {
        struct format_token token = { .text = take_literal(&text) }, code = { 0 };
        if (take_log_code(&token.text, &text, is_url, &code)) {
            add_token(format, stash, token);
            token = code;
        } else if (!token.text.length) {
            token.text = SPAN("%");
            text = span_skip(text, text.length > 1 && find_page_token(text.data[1], is_url, constants, &token) ? 2 : 1);
        }
        add_token(format, stash, token);
    }
}

void format_leave_names_plain(struct format *format)
{
    for (size_t i = 0; i < format->count; i++) {
        struct format_token *token = &format->tokens[i];
        bool is_name = token->code == FORMAT_USER || token->code == FORMAT_LOGIN || token->code == FORMAT_EXTERNAL_USER;
        if (is_name && token->encoding == ENCODE_ESCAPED)
            token->encoding = ENCODE_NAME;
    }
}

bool format_uses(const struct format *format, enum format_code code)
{
    for (size_t i = 0; i < format->count; i++)
        if (format->tokens[i].code == code)
            return true;
    return false;
}
