#include "acl/posix_regex.h"

#define NO_ATOM SIZE_MAX

enum {
    GROUP_DEPTH_MAX = 100,
    REPEATS_MAX = 32767
};

struct translation {
    struct span rest;
    struct text *out;
    size_t atom; /* where in out the thing starts that a repetition would apply to */
    bool atom_is_repeated;
    size_t groups[GROUP_DEPTH_MAX], depth;
    struct required_text run, longest_run;
    bool has_alternatives; /* outside any group */
};

static char take_byte(struct translation *translation)
{
    char byte = translation->rest.data[0];
    translation->rest = span_skip(translation->rest, 1);
    return byte;
}

static void add_literal(struct text *out, char byte)
{
    if (!ascii_is_letter(byte) && !ascii_is_digit(byte))
        text_add_byte(out, '\\');
    text_add_byte(out, byte);
}

/* [:alpha:], or [.x.] and [=x=], which in the C locale are x. The opening bracket is taken. */
static const char *translate_class(struct translation *translation)
{
    const char closing[] = { take_byte(translation), ']' };
    const char *end = memmem(translation->rest.data, translation->rest.length, closing, sizeof(closing));
    if (!end)
        return "a character class does not end";
    struct span name = span_first(translation->rest, (size_t)(end - translation->rest.data));
    translation->rest = span_skip(translation->rest, name.length + sizeof(closing));
    for (size_t i = 0; closing[0] == ':' && i < name.length; i++)
        if (!ascii_is_letter(name.data[i]))
            return "a character class is unknown";
    if (closing[0] == ':')
        text_add_format(translation->out, "[:%.*s:]", SPAN_ARGS(name));
    else if (name.length == 1)
        add_literal(translation->out, name.data[0]);
    else
        return "a collating element is unknown";
    return NULL;
}

static const char *translate_brackets(struct translation *translation)
{
    struct span *rest = &translation->rest;
    text_add(translation->out, span_take_prefix(rest, SPAN("^")) ? SPAN("[^") : SPAN("["));
    bool in_range = false;
    for (bool first = true; rest->length; first = false) {
        char byte = take_byte(translation);
        if (byte == ']' && !first) {
            text_add_byte(translation->out, ']');
            return NULL;
        }
        in_range = byte == '-' && !first && !in_range && !span_starts_with(*rest, SPAN("]"));
        const char *problem = NULL;
        if (in_range)
            text_add_byte(translation->out, '-');
        else if (byte == '[' && rest->length && span_contains(SPAN(":.="), rest->data[0]))
            problem = translate_class(translation);
        else
            add_literal(translation->out, byte);
        if (problem)
            return problem;
    }
    return "a [ has no ]";
}

static const char *translate_escape(struct translation *translation)
{
    static const char anchors[] = "bB<>`'";
    static const char *const in_pcre[] = { "\\b", "\\B", "\\b(?=\\w)", "\\b(?<=\\w)", "\\A", "\\z" };
    if (translation->rest.length == 0)
        return "it ends in a backslash";
    char byte = take_byte(translation);
    const char *anchor = memchr(anchors, byte, COUNT_OF(in_pcre));
    if (anchor) {
        text_add(translation->out, span_of(in_pcre[anchor - anchors]));
        translation->atom = NO_ATOM;
    } else if (byte >= '1' && byte <= '9') {
        text_add_format(translation->out, "\\g{%c}", byte);
    } else if (span_contains(SPAN("wWsS"), byte)) {
        text_add_format(translation->out, "\\%c", byte);
    } else {
        add_literal(translation->out, byte);
    }
    return NULL;
}

static const char *translate_interval(struct translation *translation)
{
    if (!span_contains(translation->rest, '}'))
        return "a { has no }";
    struct span most_text = span_cut(&translation->rest, '}');
    bool has_comma = span_contains(most_text, ',');
    struct span least_text = span_cut(&most_text, ',');
    uint64_t least = 0, most = REPEATS_MAX;
    if (((least_text.length || !has_comma) && !span_parse_number(least_text, &least)) ||
        (most_text.length && !span_parse_number(most_text, &most)) || least > most || most > REPEATS_MAX)
        return "the counts in { } are not valid";
    text_add_format(translation->out, "{%u%s%.*s}", (unsigned)least, has_comma ? "," : "", SPAN_ARGS(most_text));
    return NULL;
}

static const char *translate_repetition(struct translation *translation, char byte)
{
    struct text *out = translation->out;
    if (translation->atom == NO_ATOM)
        return "a *, +, ? or { has nothing before it to repeat";
    if (translation->atom_is_repeated) {
        const struct span opening = SPAN("(?:");
        size_t atom_bytes = out->length - translation->atom;
        text_add(out, SPAN("...)"));
        if (out->overflowed)
            return "it is too long";
        memmove(out->data + translation->atom + opening.length, out->data + translation->atom, atom_bytes);
        span_copy(out->data + translation->atom, opening);
    }
    translation->atom_is_repeated = true;
    if (byte == '{')
        return translate_interval(translation);
    text_add_byte(out, byte);
    return NULL;
}

/* Follows the runs of plain bytes outside groups. Call before each token. */
static void note_required_text(struct translation *translation)
{
    struct span rest = translation->rest;
    bool is_escaped = rest.length > 1 && span_take_prefix(&rest, SPAN("\\"));
    char byte = rest.data[0];
    bool is_plain = !span_contains(is_escaped ? SPAN("123456789bBsSwW<>`'") : SPAN("$()*+.?[^{|"), byte);
    bool is_repeated = rest.length > 1 && span_contains(SPAN("*+?{"), rest.data[1]);
    struct required_text *run = &translation->run;
    translation->has_alternatives |= byte == '|' && !is_escaped && translation->depth == 0;
    if (!is_plain || is_repeated || translation->depth)
        run->length = 0;
    else if (run->length < sizeof(run->bytes))
        run->bytes[run->length++] = ascii_lower(byte);
    if (run->length > translation->longest_run.length)
        translation->longest_run = *run;
}

static const char *translate_next(struct translation *translation)
{
    char byte = take_byte(translation);
    if (span_contains(SPAN("*+?{"), byte))
        return translate_repetition(translation, byte);
    translation->atom = span_contains(SPAN("(|^$"), byte) ? NO_ATOM : translation->out->length;
    translation->atom_is_repeated = false;
    if (byte == '[')
        return translate_brackets(translation);
    if (byte == '\\')
        return translate_escape(translation);
    if (byte == '(') {
        if (translation->depth == GROUP_DEPTH_MAX)
            return "its groups are nested too deeply";
        translation->groups[translation->depth++] = translation->out->length;
    } else if (byte == ')' && translation->depth) {
        translation->atom = translation->groups[--translation->depth];
    } else if (byte == ')') {
        text_add_byte(translation->out, '\\');
    }
    text_add_byte(translation->out, byte);
    return NULL;
}

const char *posix_regex_translate(struct span expression, struct text *out, struct required_text *required)
{
    struct translation translation = { .rest = expression, .out = out, .atom = NO_ATOM };
    while (translation.rest.length) {
        note_required_text(&translation);
        const char *problem = translate_next(&translation);
        if (problem)
            return problem;
    }
    *required = translation.has_alternatives ? (struct required_text){ 0 } : translation.longest_run;
    if (translation.depth)
        return "a ( has no )";
    return out->overflowed ? "it is too long" : NULL;
}
