#include "config/header_rules.h"

enum {
    ADDED_VALUE_BYTES_MAX = 8192
};

/* The fields that "Other" leaves out. */
static const char common_fields[] =
    "Accept Accept-Charset Accept-Encoding Accept-Language Accept-Ranges Age Allow Alternate-Protocol "
    "Authentication-Info Authorization Cache-Control Cache-Status CDN-Loop Connection Content-Base Content-Disposition "
    "Content-Encoding Content-Language Content-Length Content-Location Content-MD5 Content-Range Content-Type Cookie "
    "Cookie2 Date ETag Expect Expires Forwarded From Host HTTP2-Settings If-Match If-Modified-Since If-None-Match "
    "If-Range If-Unmodified-Since Keep-Alive Key Last-Modified Link Location Max-Forwards Mime-Version Negotiate "
    "Origin "
    "Pragma Proxy-Authenticate Proxy-Authentication-Info Proxy-Authorization Proxy-Connection Public Range Referer "
    "Retry-After Server Set-Cookie Set-Cookie2 Surrogate-Capability Surrogate-Control TE Title Trailer "
    "Transfer-Encoding Upgrade User-Agent Vary Via Warning WWW-Authenticate X-Cache X-Cache-Lookup X-Forwarded-For";

static bool is_listed(struct span names, struct span name)
{
    while (names.length)
        if (span_equals_nocase(span_cut(&names, ' '), name))
            return true;
    return false;
}

bool header_is_essential(struct span name)
{
    return is_listed(SPAN("Connection Content-Encoding Content-Length Content-Range Host Transfer-Encoding"), name);
}

static const struct field_rule *find_rule(const struct header_rules *rules, struct span name)
{
    for (size_t i = 0; i < rules->field_count; i++)
        if (rules->fields[i].access.count && span_equals_nocase(rules->fields[i].name, name))
            return &rules->fields[i];
    return NULL;
}

static const struct field_rule *governing_rule(const struct header_rules *rules, struct span name)
{
    const struct field_rule *rule = find_rule(rules, name);
    if (rule)
        return rule;
    rule = find_rule(rules, SPAN("Other"));
    return rule && !is_listed(span_of(common_fields), name) ? rule : find_rule(rules, SPAN("All"));
}

static void add_fields(const struct header_rules *rules, struct http_head *head, struct acl_facts *facts,
                       const struct format_values *values, struct arena *arena)
{
    for (size_t i = 0; i < rules->added_count; i++) {
        const struct added_field *added = &rules->added[i];
        if (!rule_matches_now(&added->when, facts))
            continue;
        char storage[ADDED_VALUE_BYTES_MAX];
        struct text value = TEXT_IN(storage);
        format_write(&added->value, facts, values, &value);
        struct span whole = value.overflowed ? SPAN("-") : span_trim(text_span(&value));
        http_head_add(head, arena, added->name, arena_copy(arena, whole));
    }
}

static bool denies(const struct field_rule *rule, struct span name, struct acl_facts *facts)
{
    return rule && !rules_allow_now(&rule->access, facts) && !header_is_essential(name);
}

bool header_rules_hide(const struct header_rules *rules, struct span name, struct acl_facts *facts)
{
    return denies(governing_rule(rules, name), name, facts);
}

struct http_head header_rules_apply(const struct header_rules *rules, const struct http_head *head,
                                    struct acl_facts *facts, const struct format_values *values, struct arena *arena)
{
    struct http_head result = *head;
    result.fields = NULL;
    result.field_count = result.field_capacity = result.present = 0;
    HTTP_EACH_FIELD (field, head) {
        const struct field_rule *rule = governing_rule(rules, field->name);
        if (!denies(rule, field->name, facts))
            http_head_add(&result, arena, field->name, field->value);
        else if (rule->replacement.data)
            http_head_add(&result, arena, field->name, rule->replacement);
    }
    add_fields(rules, &result, facts, values, arena);
    return result;
}
