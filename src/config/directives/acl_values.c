/* The values of a set are read in the first reading only, so they bypass the snapshot: it gets the compiled set
 * instead. */
#include "config/directives/acl_values.h"

#include "acl/values.h"
#include "config/directives/domain_lists.h"
#include "config/format_encode.h"
#include "config/reading/typography.h"

/* Each lookup may take seconds, and a list of domains given as addresses by mistake may have millions. */
enum {
    HOSTS_MAX = 1000,
    FAILED_LOOKUPS_MAX = 10,
};

static bool is_set(const struct acl *acl)
{
    return acl->type->values->compile;
}

static bool looks_like_host_name(struct span value)
{
    return domain_lists_is_plain(value) && ascii_is_letter(value.data[value.length - 1]);
}

static bool is_utf8(struct span text)
{
    for (size_t length = 1; text.length && length; text = span_skip(text, length))
        length = (uint8_t)text.data[0] < 0x80 ? 1 : format_utf8_length(text);
    return text.length == 0;
}

/* Squid loads these too. The words leave the value out, so that a list with many gets one notice. */
static void notice_likely_mistake(const struct parser *parser, const struct acl *acl, struct span value)
{
    if (is_set(acl) && value.data[0] == '*')
        parser_notice(parser, "a * in %s is no wildcard", acl->type->name);
    else if (!is_utf8(value))
        parser_notice(parser, "a value of ACL %s is not UTF-8, which clients send; save the file as UTF-8", acl->name);
    else if (acl->patterns.member_count && memmem(value.data, value.length, "\\d", 2))
        parser_notice(parser, "\\d in a regular expression is the letter d, as in Squid; write [0-9] for a digit");
}

static void add_host(struct parser *parser, struct acl *acl, struct span host)
{
    const char *problem, *name = stash_string(parser->stash, host);
    char *addresses = machine_addresses(name, &problem);
    if (!addresses)
        parser_error(parser,
                     "bad %s value '%.*s': it is no address, and as a name it cannot be resolved (%s); "
                     "write an address, or use a domain type of ACL",
                     acl->type->name, SHOWN(host), problem);
    for (struct span rest = addresses ? span_of(addresses) : SPAN_EMPTY; rest.length;)
        acl->type->values->add(acl, span_cut(&rest, ' '));
    free(addresses);
}

static bool takes_patterns(const struct acl *acl)
{
    return acl->type->values == &pattern_values || acl->type->values == &host_pattern_values;
}

static bool is_adblock_rule(const struct acl *acl, struct span value)
{
    return takes_patterns(acl) && (span_starts_with(value, SPAN("||")) || span_starts_with(value, SPAN("@@||")));
}

static void add_value(struct parser *parser, struct acl *acl, struct span value)
{
    if (!value.length || (is_set(acl) && parser->snapshot->is_replay))
        return;
    if (!is_set(acl) && (span_equals(value, SPAN("-i")) || span_equals(value, SPAN("+i"))) && !acl->external) {
        acl->ignore_case = value.data[0] == '-';
        return;
    }
    if (acl->type->values == &domain_values) {
        domain_lists_add_value(parser, acl, value);
        return;
    }
    const char *advice =
        is_adblock_rule(acl, value)
            ? "as a regular expression, an Adblock rule matches everything; read the list with dstdomain"
            : acl->type->values->add(acl, value);
    if (advice && (acl->type->traits & ACL_TAKES_HOSTS) && looks_like_host_name(value) &&
        parser->report->error_count < FAILED_LOOKUPS_MAX && parser->resolved_hosts++ < HOSTS_MAX)
        add_host(parser, acl, value);
    else if (advice)
        parser_error(parser, "bad %s value '%.*s': %s", acl->type->name, SHOWN(value), advice);
    else
        notice_likely_mistake(parser, acl, value);
}

static void add_list_line(struct parser *parser, struct acl *acl, struct span line)
{
    parser->rest = line = span_trim(line);
    size_t length = 0;
    for (struct span word; parser_next(parser, &word);) {
        length = (size_t)(word.data - line.data) + word.length;
        if (!(acl->type->traits & ACL_WHOLE_LINES))
            add_value(parser, acl, word);
    }
    if (acl->type->traits & ACL_WHOLE_LINES)
        add_value(parser, acl, span_first(line, length));
}

static void add_list_file(struct parser *parser, struct acl *acl, const char *path)
{
    if (is_set(acl) && parser->snapshot->is_replay)
        return;
    const char *problem = NULL;
    char *unrecorded = is_set(acl) ? typography_read_text(path, &problem) : NULL;
    struct span text = unrecorded ? span_of(unrecorded) : SPAN_EMPTY;
    if (!is_set(acl))
        text = machine_ask(parser, typography_read_text, path, &problem);
    if (problem)
        parser_error(parser, "cannot read the list %s: %s; name a file with one value a line", path, problem);
    else if (text.length == 0)
        parser_notice(parser, "the list %s is empty", path);

    struct line_place place = parser->place;
    struct span rest = parser->rest;
    parser->place = (struct line_place){ path, 1 };
    if (acl->type->values == &domain_values)
        domain_lists_add_file(parser, acl, text);
    else
        for (; text.length; parser->place.line++)
            add_list_line(parser, acl, span_cut(&text, '\n'));
    parser->place = place;
    parser->rest = rest;
    free(unrecorded);
}

static bool take_flag(struct parser *parser, struct acl *acl)
{
    struct span word = parser_peek(parser);
    int choice = parser_find_name("--client-requested --server-provided --consensus", ' ', word);
    if (span_equals(word, SPAN("-i")) || span_equals(word, SPAN("+i")))
        acl->ignore_case = word.data[0] == '-';
    else if (span_equals(word, SPAN("-n")))
        acl->no_lookups = true;
    else if (choice >= 0)
        acl->server_name_choice = (enum server_name_choice)(SERVER_NAME_FROM_CLIENT + choice);
    else if (span_equals(word, SPAN("-m")) || span_starts_with(word, SPAN("-m=")))
        return parser_error(parser, "the ACL flag -m is not supported; match the list with a regular expression");
    else
        return false;
    return parser_word(parser).length;
}

static void read_value(struct parser *parser, struct acl *acl)
{
    struct span value = parser_peek(parser);
    parser->rest = span_trim(parser->rest);
    bool is_call = span_take_prefix(&parser->rest, SPAN("parameters(")), is_quoted = value.data[0] == '"';
    if (is_call || is_quoted) {
        if (!parser_string(parser, "a file name", &value))
            return;
        if (is_call && !span_take_prefix(&parser->rest, SPAN(")")))
            parser_reject(parser, SPAN_EMPTY, "parameters(\"FILE\")");
        else if (is_call || !parser->quotes_enclose_values)
            add_list_file(parser, acl, value.data);
        else
            add_value(parser, acl, value);
    } else if (span_take_prefix(&parser->rest, SPAN("'"))) {
        value = span_cut(&parser->rest, '\'');
        if (parser->quotes_enclose_values)
            add_value(parser, acl, value);
        else
            add_list_file(parser, acl, stash_string(parser->stash, value));
    } else if (typography_check(parser, value)) {
        add_value(parser, acl, takes_patterns(acl) ? parser_pattern_word(parser) : parser_word(parser));
    }
}

void acl_values_read(struct parser *parser, struct acl *acl)
{
    acl->ignore_case &= is_set(acl); /* for a set it holds for all lines, and for patterns to the end of one */
    while (!acl->external && take_flag(parser, acl))
        continue;
    parser_take(parser, SPAN("--"));
    if (acl->type->traits & ACL_NAMES_FIELD) {
        struct span name = parser_word(parser);
        if (!http_is_token(name))
            parser_reject(parser, name, "the name of a header field");
        else if (acl->field_name.length && !span_equals_nocase(acl->field_name, name))
            parser_error(parser, "ACL %s is about %s already; give this one another name", acl->name,
                         acl->field_name.data);
        else
            acl->field_name = arena_copy(&parser->stash->arena, name);
    }
    while (parser_peek(parser).length)
        read_value(parser, acl);
    if (acl->type->values->end_line)
        acl->type->values->end_line(acl);
}

void acl_values_finish(struct parser *parser, struct acl *acl)
{
    if (parser->snapshot->is_replay) {
        pattern_list_finish(&acl->patterns);
        if (is_set(acl))
            acl->set = snapshot_replay(parser->snapshot);
    } else if (is_set(acl)) {
        acl->type->values->compile(&acl->draft);
        snapshot_record(parser->snapshot, (struct span){ acl->draft.bytes, acl->draft.length });
        free(acl->draft.bytes);
        acl->draft = (struct set_draft){ 0 };
    }
}
