#include "config/parser.h"

#include "base/buffer.h"
#include "base/diag.h"
#include "base/heap.h"
#include "config/directives.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    ERRORS_SHOWN_MAX = 100
};

__attribute__((format(printf, 3, 0))) static void report(const struct parser *parser, const char *level,
                                                         const char *format, va_list arguments)
{
    char message[1024];
    vsnprintf(message, sizeof(message), format, arguments);
    diag_make_printable(message);
    fprintf(stderr, "%s:%u: %s%s\n", parser->file, parser->line, level, message);
}

bool parser_error(struct parser *parser, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (++parser->errors <= ERRORS_SHOWN_MAX)
        report(parser, "", format, arguments);
    else if (parser->errors == ERRORS_SHOWN_MAX + 1)
        fprintf(stderr, "%s: further errors are not shown\n", parser->file);
    va_end(arguments);
    parser->rest = SPAN_EMPTY;
    return false;
}

void parser_notice(const struct parser *parser, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(parser, "notice: ", format, arguments);
    va_end(arguments);
}

bool parser_reject(struct parser *parser, struct span word, const char *expected)
{
    const struct directive *directive = parser->directive;
    if (word.length == 0)
        return parser_error(parser, "%s needs %s; write: %s %s", directive->name, expected, directive->name,
                            directive->syntax);
    return parser_error(parser, "'%.*s' is not %s; write: %s %s", SPAN_ARGS(span_first(word, 200)), expected,
                        directive->name, directive->syntax);
}

struct span parser_word(struct parser *parser)
{
    struct span word = span_next_word(&parser->rest);
    if (span_starts_with(word, SPAN("#")))
        word = parser->rest = SPAN_EMPTY;
    return word;
}

bool parser_take(struct parser *parser, struct span word)
{
    struct span before = parser->rest;
    if (span_equals_nocase(parser_word(parser), word))
        return true;
    parser->rest = before;
    return false;
}

bool parser_number(struct parser *parser, uint64_t least, uint64_t most, uint64_t *number)
{
    struct span word = parser_word(parser);
    if (span_parse_number(word, number) && *number >= least && *number <= most)
        return true;
    char expected[80];
    snprintf(expected, sizeof(expected), "a number from %" PRIu64 " to %" PRIu64, least, most);
    return parser_reject(parser, word, expected);
}

bool parser_switch(struct parser *parser, bool *on)
{
    *on = parser_take(parser, SPAN("on")) || parser_take(parser, SPAN("enable"));
    return *on || parser_take(parser, SPAN("off")) || parser_take(parser, SPAN("disable")) ||
           parser_reject(parser, parser_word(parser), "on or off");
}

struct unit {
    const char *name;
    double factor;
};

/* Reads "8 MB", "8MB" or "0.5 GB". Without a unit the first one is meant. */
static bool read_quantity(struct parser *parser, const struct unit *units, const char *expected, double *quantity)
{
    struct span word = parser_word(parser), unit = word;
    while (unit.length && (ascii_is_digit(unit.data[0]) || unit.data[0] == '.'))
        unit = span_skip(unit, 1);
    char *digits = heap_string(span_first(word, word.length - unit.length)), *end;
    double number = strtod(digits, &end);
    bool valid = end != digits && *end == '\0';
    free(digits);
    if (!valid)
        return parser_reject(parser, word, expected);

    if (unit.length == 0)
        unit = parser_word(parser);
    if (unit.length == 0 && number > 0)
        parser_notice(parser, "%s has no unit, so it is taken as %ss", parser->directive->name, units->name);
    struct span singular = unit;
    if (unit.length > 2 && ascii_lower(unit.data[unit.length - 1]) == 's')
        singular.length--;
    while (unit.length && units->name && !span_equals_nocase(span_of(units->name), singular))
        units++;
    if (!units->name)
        return parser_reject(parser, unit, expected);
    *quantity = number * units->factor;
    return *quantity < 0x1p60 || parser_error(parser, "%.*s is too large; write a smaller number", SPAN_ARGS(word));
}

bool parser_size(struct parser *parser, uint64_t *bytes)
{
    static const struct unit units[] = {
        { "byte", 1 }, { "KB", 0x1p10 }, { "MB", 0x1p20 }, { "GB", 0x1p30 }, { "TB", 0x1p40 }, { 0 },
    };
    double quantity = 0;
    bool valid = read_quantity(parser, units, "a size in bytes, KB, MB, GB or TB", &quantity);
    *bytes = valid ? (uint64_t)quantity : 0;
    return valid;
}

bool parser_duration(struct parser *parser, int64_t *milliseconds)
{
    static const struct unit units[] = {
        { "second", 1e3 },      { "millisecond", 1 },   { "minute", 60e3 },
        { "hour", 3600e3 },     { "day", 86400e3 },     { "week", 604800e3 },
        { "month", 2592000e3 }, { "year", 31557600e3 }, { 0 },
    };
    double quantity = 0;
    bool valid = read_quantity(parser, units, "a time in milliseconds, seconds, minutes, hours or days", &quantity);
    *milliseconds = valid ? (int64_t)quantity : 0;
    return valid;
}

bool parser_scaled_number(struct span text, uint64_t *number)
{
    static const char *const suffixes[] = { "", "KB", "MB", "GB", "TB" };
    size_t digits = 0;
    while (digits < text.length && ascii_is_digit(text.data[digits]))
        digits++;
    for (unsigned i = 0; i < COUNT_OF(suffixes); i++)
        if (span_equals_nocase(span_skip(text, digits), span_of(suffixes[i])))
            return span_parse_number(span_first(text, digits), number) &&
                   !__builtin_mul_overflow(*number, UINT64_C(1) << (10 * i), number);
    return false;
}

bool parser_path(struct parser *parser, char **path)
{
    struct span name;
    parser->rest = span_trim(parser->rest);
    if (span_take_prefix(&parser->rest, SPAN("\""))) {
        if (!span_contains(parser->rest, '"'))
            return parser_error(parser, "the quoted name does not end; add the closing \"");
        name = span_cut(&parser->rest, '"');
    } else {
        name = parser_word(parser);
    }
    if (name.length == 0)
        return parser_reject(parser, name, "a file name");
    free(*path);
    *path = span_equals_nocase(name, SPAN("none")) ? NULL : heap_string(name);
    return true;
}

static void apply(struct parser *parser, const struct directive *directive)
{
    parser->directive = directive;
    directive->parse(parser, (char *)parser->config + directive->offset);
    struct span extra = parser_word(parser);
    if (extra.length)
        parser_reject(parser, extra, "understood here");
}

static void apply_line(struct parser *parser, struct span line)
{
    parser->rest = line;
    struct span name = parser_word(parser);
    if (name.length == 0)
        return;
    const struct directive *directive = directives_find(name);
    const char *similar = directive ? NULL : directives_suggest(name);
    if (directive)
        apply(parser, directive);
    else if (similar)
        parser_error(parser, "unknown directive '%.*s'; did you mean %s?", SPAN_ARGS(name), similar);
    else
        parser_error(parser, "unknown directive '%.*s'; remove the line, or see rockpool.conf(5) for the known ones",
                     SPAN_ARGS(span_first(name, 200)));
}

void parser_read_text(struct parser *parser, const char *file, const char *text)
{
    parser->file = file;
    struct buffer joined = { 0 };
    struct span rest = span_of(text);
    for (unsigned number = 1; rest.length; number++) {
        struct span line = span_trim(span_cut(&rest, '\n'));
        if (buffer_length(&joined) == 0)
            parser->line = number;
        if (span_starts_with(line, SPAN("#")))
            continue;
        bool continues = line.length && line.data[line.length - 1] == '\\';
        buffer_append(&joined, span_first(line, line.length - continues));
        if (!continues) {
            apply_line(parser, buffer_span(&joined));
            buffer_clear(&joined);
        }
    }
    apply_line(parser, buffer_span(&joined));
    buffer_clear(&joined);
}

void parser_apply_defaults(struct parser *parser)
{
    parser->file = "built-in";
    for (const struct directive *directive = directives; directive->name; directive++) {
        if (directive->default_value) {
            parser->rest = span_of(directive->default_value);
            apply(parser, directive);
        }
    }
}
