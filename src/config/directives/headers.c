/* The directives that remove, replace and add header fields. */
#include "config/directives/acls.h"

/* Returns NULL after an error. */
static struct field_rule *read_field(struct parser *parser, struct header_rules *rules)
{
    struct span name = parser_word(parser);
    if (!http_is_token(name)) {
        parser_reject(parser, name, "the name of a header field");
        return NULL;
    }
    for (size_t i = 0; i < rules->field_count; i++)
        if (span_equals_nocase(rules->fields[i].name, name))
            return &rules->fields[i];
    struct field_rule *rule = STASH_APPEND(parser->stash, rules->fields, rules->field_count);
    rule->name = arena_copy(&parser->stash->arena, name);
    return rule;
}

static bool has_controls(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        if (((unsigned char)text.data[i] < ' ' && text.data[i] != '\t') || text.data[i] == 0x7f)
            return true;
    return false;
}

static void parse_access(struct parser *parser, void *field)
{
    struct field_rule *rule = read_field(parser, field);
    if (!rule)
        return;
    if (header_is_essential(rule->name) && span_equals_nocase(parser_peek(parser), SPAN("deny")))
        parser_notice(parser, "%s is never removed, since the message would be misread without it", rule->name.data);
    parse_rule(parser, &rule->access);
}

static void parse_replace(struct parser *parser, void *field)
{
    struct field_rule *rule = read_field(parser, field);
    if (!rule)
        return;
    struct span value = span_trim(parser->rest);
    if (has_controls(value) || header_is_essential(rule->name))
        parser_error(parser, "%s cannot be replaced with this; remove the line", rule->name.data);
    rule->replacement = arena_copy(&parser->stash->arena, value);
    parser->rest = SPAN_EMPTY;
}

static void parse_add(struct parser *parser, void *field)
{
    struct header_rules *rules = field;
    struct added_field added = { .name = arena_copy(&parser->stash->arena, parser_word(parser)) };
    bool is_quoted = span_starts_with(parser_peek(parser), SPAN("\""));
    struct span value;
    if (!http_is_token(added.name) || header_is_essential(added.name)) {
        parser_reject(parser, added.name, "the name of a field that can be added");
    } else if (parser_string(parser, "a value", &value) && acls_read_conditions(parser, &added.when)) {
        if (has_controls(value))
            parser_error(parser, "the value holds a control character; remove it");
        else if (is_quoted)
            parser_format(parser, value, ENCODE_RAW, false, &added.value);
        else
            STASH_APPEND(parser->stash, added.value.tokens, added.value.count)->text = value;
        *STASH_APPEND(parser->stash, rules->added, rules->added_count) = added;
    }
}

static void parse_access_both_ways(struct parser *parser, void *field)
{
    struct span line = parser->rest;
    unsigned errors = parser->report->error_count;
    parse_access(parser, &parser->config->request_headers);
    if (parser->report->error_count == errors) {
        parser->rest = line;
        parse_access(parser, &parser->config->reply_headers);
    }
}

static const struct directive directives[] = {
    { "request_header_access", "FIELD|All|Other " RULE_SYNTAX, parse_access, AT(request_headers), NULL,
      "Removes FIELD from a forwarded request if these lines deny it. The ACLs never wait for a lookup. Other stands "
      "for every uncommon field that has no lines of its own, and All for every field that no other line covers. "
      "Connection, Content-Encoding, Content-Length, Content-Range, Host and Transfer-Encoding are never removed." },
    { "request_header_replace", "FIELD TEXT", parse_replace, AT(request_headers), NULL,
      "If request_header_access denies FIELD, the field is not removed, but gets the rest of this line as its value.",
      "header_replace" },
    { "request_header_add", "FIELD VALUE [[!]ACL...]", parse_add, AT(request_headers), NULL,
      "Adds a header field to each forwarded request that the ACLs match. The ACLs never wait for a lookup. A VALUE in "
      "double quotes may contain the codes of FORMATS, and may expand to 8 KB." },
    { "reply_header_access", "FIELD|All|Other " RULE_SYNTAX, parse_access, AT(reply_headers), NULL,
      "Removes FIELD from a response to a client if these lines deny it. The stored response does not change. The ACLs "
      "never wait for a lookup. See request_header_access for All, Other and the fields that are never removed." },
    { "reply_header_replace", "FIELD TEXT", parse_replace, AT(reply_headers), NULL,
      "If reply_header_access denies FIELD, the field is not removed, but gets the rest of this line as its value." },
    { "reply_header_add", "FIELD VALUE [[!]ACL...]", parse_add, AT(reply_headers), NULL,
      "Adds a header field to each response to a client that the ACLs match. The ACLs never wait for a lookup. A VALUE "
      "in double quotes may contain the codes of FORMATS, and may expand to 8 KB." },
    { "header_access", "FIELD|All|Other " RULE_SYNTAX, parse_access_both_ways, 0, NULL,
      "Acts as both a request_header_access line and a reply_header_access line." },
    { 0 },
};

const struct topic header_topic = { "Header fields", directives };
