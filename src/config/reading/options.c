#include "config/reading/options.h"

#include "config/reading/directives.h"

#include <inttypes.h>
#include <stdio.h>

static struct span first_name(const struct line_option *option)
{
    struct span names = span_of(option->names);
    return span_cut(&names, ' ');
}

bool option_reject(struct parser *parser, const struct line_option *option, struct span value, const char *expected)
{
    return parser_error(parser, "bad value '%.*s' for %.*s=; write %s", SHOWN(value.data ? value : SPAN_EMPTY),
                        SPAN_ARGS(first_name(option)), expected);
}

bool option_switch(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    int index = value.data ? parser_find_name("off on", ' ', value) : 1;
    *(bool *)field = index == 1;
    return index >= 0 || option_reject(parser, option, value, "on or off");
}

static bool parse_scaled_number(struct span text, uint64_t *number)
{
    size_t digits = 0;
    while (digits < text.length && ascii_is_digit(text.data[digits]))
        digits++;
    int power = parser_find_name("|KB|MB|GB|TB", '|', span_skip(text, digits));
    return power >= 0 && span_parse_number(span_first(text, digits), number) &&
           !__builtin_mul_overflow(*number, UINT64_C(1) << (10 * power), number);
}

bool option_number(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    uint64_t *number = field;
    if (parse_scaled_number(value, number) && *number >= option->least && *number <= option->most)
        return true;
    char expected[80];
    snprintf(expected, sizeof(expected), "a number from %" PRIu64 " to %" PRIu64, option->least, option->most);
    return option_reject(parser, option, value, expected);
}

bool option_text(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    *(const char **)field = value.data;
    return value.length || option_reject(parser, option, value, "something after the =");
}

static const struct line_option *find_option(const struct line_option *option, struct span name)
{
    for (; option && option->names; option++)
        if (parser_find_name(option->names, ' ', name) >= 0)
            return option;
    return NULL;
}

/* Takes name, name=value, name = value or name="some value". */
static bool take_option(struct parser *parser, struct span *name, struct span *value)
{
    struct span word = parser_peek(parser), after_name = word;
    *name = span_cut(&after_name, '=');
    *value = (struct span){ 0 };
    parser->rest = span_skip(span_trim(parser->rest), name->length);
    if (name->length == word.length)
        return !parser_take(parser, SPAN("=")) || parser_string(parser, "a value after the =", value);
    parser->rest = span_skip(parser->rest, 1);
    if (span_starts_with(after_name, SPAN("\"")))
        return parser_string(parser, "a value after the =", value);
    parser->rest = span_skip(parser->rest, after_name.length);
    *value = arena_copy(&parser->stash->arena, after_name);
    return true;
}

static bool read_option(struct parser *parser, struct option_target target, struct option_target second)
{
    struct span name, value;
    if (!take_option(parser, &name, &value))
        return false;
    if (!find_option(target.options, name))
        target = second;
    const struct line_option *option = find_option(target.options, name);
    const char *directive = parser->directive->name;
    if (!option)
        return parser_error(parser, "%s has no option '%.*s'; see rockpool.conf(5) for those it has", directive,
                            SHOWN(name));
    if (option->refusal)
        return parser_error(parser, "%s %.*s is not supported: %s", directive, SPAN_ARGS(name), option->refusal);
    if (option->read)
        return option->read(parser, option, value, (char *)target.structure + option->offset);
    parser_notice(parser, "the %s option %.*s has no effect in rockpool", directive, SPAN_ARGS(name));
    return true;
}

bool options_read(struct parser *parser, struct option_target first, struct option_target second)
{
    while (parser_peek(parser).length)
        if (!read_option(parser, first, second))
            return false;
    return true;
}

bool options_read_while(struct parser *parser, struct option_target target, bool (*is_option)(struct span word))
{
    while (is_option(parser_peek(parser)))
        if (!read_option(parser, target, (struct option_target){ 0 }))
            return false;
    return true;
}
