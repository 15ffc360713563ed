#include "config/reading/parser.h"

#include "config/reading/directives.h"
#include "config/reading/typography.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MESSAGE_BYTES_MAX = 1024
};

bool parser_error(struct parser *parser, const char *format, ...)
{
    char message[MESSAGE_BYTES_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    report_error(parser->report, parser->place, message);
    parser->rest = SPAN_EMPTY;
    return false;
}

void parser_notice(const struct parser *parser, const char *format, ...)
{
    char message[MESSAGE_BYTES_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    report_notice(parser->report, parser->place, message);
}

bool parser_reject(struct parser *parser, struct span word, const char *expected)
{
    const struct directive *directive = parser->directive;
    if (word.length == 0)
        return parser_error(parser, "%s needs %s; write: %s %s", directive->name, expected, directive->name,
                            directive->syntax);
    return parser_error(parser, "'%.*s' is not %s; write: %s %s", SHOWN(word), expected, directive->name,
                        directive->syntax);
}

struct span parser_peek(const struct parser *parser)
{
    struct span rest = parser->rest, word = span_next_word(&rest);
    return span_starts_with(word, SPAN("#")) ? SPAN_EMPTY : word;
}

struct span parser_word(struct parser *parser)
{
    struct span word = span_next_word(&parser->rest);
    if (span_starts_with(word, SPAN("#")))
        word = parser->rest = SPAN_EMPTY;
    return word;
}

struct span parser_pattern_word(struct parser *parser)
{
    struct span word = parser_word(parser);
    for (size_t i = 0; i < word.length; i++) {
        if (word.data[i] != '\\' || ++i < word.length || !parser->rest.length)
            continue;
        size_t more = 1;
        while (more < parser->rest.length && !ascii_is_blank(parser->rest.data[more]))
            more++;
        word.length += more;
        parser->rest = span_skip(parser->rest, more);
    }
    return word;
}

bool parser_take(struct parser *parser, struct span word)
{
    return span_equals_nocase(parser_peek(parser), word) && parser_word(parser).length;
}

/* Drops the backslashes that escape. Returns false if the closing quote is missing. */
static bool take_quoted(struct span *rest, struct text *out)
{
    for (size_t i = 1; i < rest->length; i++) {
        if (rest->data[i] == '"') {
            *rest = span_skip(*rest, i + 1);
            return true;
        }
        i += rest->data[i] == '\\' && i + 1 < rest->length && span_contains(SPAN("\"\\"), rest->data[i + 1]);
        text_add_byte(out, rest->data[i]);
    }
    return false;
}

static bool read_quoted(struct parser *parser, struct span *rest, struct span *value)
{
    struct span after = *rest;
    struct text measure = { 0 };
    if (!span_starts_with(*rest, SPAN("\"")) || !take_quoted(&after, &measure))
        return false;
    struct text out = text_in_arena(&parser->stash->arena, rest->length - after.length);
    take_quoted(rest, &out);
    out.data[out.length] = '\0';
    *value = text_span(&out);
    return true;
}

struct span parser_rest(struct parser *parser)
{
    struct span whole = span_trim(parser->rest), rest = whole, unquoted;
    parser->rest = SPAN_EMPTY;
    bool is_quoted =
        read_quoted(parser, &rest, &unquoted) && (!rest.length || span_starts_with(span_trim(rest), SPAN("#")));
    return is_quoted ? unquoted : arena_copy(&parser->stash->arena, whole);
}

bool parser_string(struct parser *parser, const char *expected, struct span *value)
{
    parser->rest = span_trim(parser->rest);
    if (span_starts_with(parser->rest, SPAN("\"")))
        return read_quoted(parser, &parser->rest, value) ||
               parser_error(parser, "the quoted text does not end; add the closing \"");
    *value = arena_copy(&parser->stash->arena, parser_word(parser));
    return value->length ? typography_check(parser, *value) : parser_reject(parser, *value, expected);
}

bool parser_path(struct parser *parser, const char **path)
{
    struct span name = SPAN_EMPTY;
    if (!parser_string(parser, "a file name", &name))
        return false;
    *path = span_equals_nocase(name, SPAN("none")) ? NULL : name.data;
    return name.length || parser_reject(parser, name, "a file name");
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

int parser_find_name(const char *names, char separator, struct span word)
{
    struct span rest = span_of(names);
    for (int index = 0; rest.length; index++)
        if (span_equals_nocase(span_cut(&rest, separator), word))
            return index;
    return -1;
}

bool parser_choice(struct parser *parser, const char *names, unsigned *index)
{
    struct span word = parser_word(parser);
    int found = parser_find_name(names, '|', word);
    *index = (unsigned)MAX(found, 0);
    return found >= 0 || parser_reject(parser, word, names);
}

bool parser_switch(struct parser *parser, bool *on)
{
    struct span word = parser_word(parser);
    int found = parser_find_name("off on disable enable", ' ', word);
    *on = found % 2 == 1;
    return found >= 0 || parser_reject(parser, word, "on or off");
}

struct unit {
    const char *name;
    double factor;
};

struct quantity {
    const struct unit *units;
    const char *expected;
    double bare_factor; /* of a number without a unit */
    const char *bare_name;
    bool more_may_follow;
};

static const struct unit *find_unit(const struct unit *unit, struct span word)
{
    if (word.length > 2 && ascii_lower(word.data[word.length - 1]) == 's')
        word.length--;
    if (span_equals_nocase(span_skip(word, 1), SPAN("byte"))) /* as in MBytes */
        word.length = 2;
    while (unit->name && !span_equals_nocase(span_of(unit->name), word))
        unit++;
    return unit->name ? unit : NULL;
}

/* Reads "8 MB", "8MB" or "0.5 GB". */
static bool read_quantity(struct parser *parser, const struct quantity *kind, uint64_t *result)
{
    struct span word = parser_word(parser), unit_name = word;
    while (unit_name.length && (ascii_is_digit(unit_name.data[0]) || unit_name.data[0] == '.'))
        unit_name = span_skip(unit_name, 1);
    const char *digits = stash_string(parser->stash, span_first(word, word.length - unit_name.length));
    char *end;
    double number = strtod(digits, &end);
    if (end == digits || *end)
        return parser_reject(parser, word, kind->expected);

    if (!unit_name.length && (!kind->more_may_follow || find_unit(kind->units, parser_peek(parser))))
        unit_name = parser_word(parser);
    const struct unit *unit = find_unit(kind->units, unit_name);
    if (unit_name.length && !unit)
        return parser_reject(parser, unit_name, kind->expected);
    if (!unit && number > 0)
        parser_notice(parser, "%s has no unit, so it is taken as %s", parser->directive->name, kind->bare_name);
    number *= unit ? unit->factor : kind->bare_factor;
    if (number >= 0x1p60)
        return parser_error(parser, "%.*s is too large; write a smaller number", SHOWN(word));
    *result = (uint64_t)number;
    return true;
}

static bool read_size(struct parser *parser, uint64_t unit_bytes, bool more_may_follow, uint64_t *bytes)
{
    static const struct unit units[] = {
        { "byte", 1 }, { "KB", 0x1p10 }, { "MB", 0x1p20 }, { "GB", 0x1p30 }, { "TB", 0x1p40 }, { 0 },
    };
    struct quantity size = { units, "a size in bytes, KB, MB, GB or TB", (double)unit_bytes,
                             unit_bytes == KIB ? "KB" : "bytes", more_may_follow };
    return read_quantity(parser, &size, bytes);
}

bool parser_size(struct parser *parser, uint64_t *bytes)
{
    return read_size(parser, 1, false, bytes);
}

bool parser_limit(struct parser *parser, uint64_t unit_bytes, uint64_t *bytes)
{
    *bytes = UINT64_MAX;
    if (parser_take(parser, SPAN("none")))
        return true;
    parser->rest = span_trim(parser->rest);
    uint64_t ignored;
    return read_size(parser, unit_bytes, true, span_take_prefix(&parser->rest, SPAN("-")) ? &ignored : bytes);
}

bool parser_duration(struct parser *parser, int64_t *milliseconds)
{
    static const struct unit units[] = {
        { "millisecond", 1 },
        { "second", 1e3 },
        { "minute", 60e3 },
        { "hour", 3600e3 },
        { "day", 86400e3 },
        { "week", 604800e3 },
        { "fortnight", 1209600e3 },
        { "month", 2592000e3 },
        { "year", 31557600e3 },
        { "decade", 315576000e3 },
        { 0 },
    };
    static const struct quantity time = { units, "a time in milliseconds, seconds, minutes, hours or days", 1e3,
                                          "seconds" };
    uint64_t quantity = 0;
    bool valid = read_quantity(parser, &time, &quantity);
    *milliseconds = (int64_t)quantity;
    return valid;
}

const struct pattern *parser_pattern(struct parser *parser, struct span expression, bool ignore_case)
{
    const char *problem;
    const struct pattern *pattern = pattern_compile(parser->stash, expression, ignore_case, &problem);
    if (!pattern)
        parser_error(parser, "bad pattern '%.*s': %s; write a POSIX extended regular expression", SHOWN(expression),
                     problem);
    return pattern;
}

bool parser_format(struct parser *parser, struct span text, enum format_encoding usual, bool for_log,
                   struct format *format)
{
    struct span unknown = format_compile(format, parser->stash, text, usual);
    if (unknown.length)
        return parser_error(parser,
                            "'%.*s' has no known %% code; see FORMATS in rockpool.conf(5), or write %%%% for a %%",
                            SHOWN(unknown));
    parser->config->wants_client_mac |= format_uses(format, FORMAT_CLIENT_MAC);
    if (!format_uses(format, FORMAT_UNKNOWN))
        return true;
    if (!for_log)
        return parser_error(
            parser, "a %% code here is for something that rockpool does not record; see FORMATS in rockpool.conf(5)");
    parser_notice(parser, "a %% code here is for something that rockpool does not record, and is logged as a dash");
    return true;
}
