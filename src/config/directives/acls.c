#include "config/directives/acls.h"

#include "base/hash.h"
#include "config/directives/acl_values.h"
#include "config/reading/lines.h"

enum {
    ACL_NAME_BYTES_MAX = 255,
    GROUP_MEMBERS_MAX = 100000, /* counting those of groups within it, each time they are named */
    GROUP_DEPTH_MAX = 64,
};

static const char built_in_acls[] = "acl all src all\n"
                                    "acl localhost src 127.0.0.1 ::1\n"
                                    "acl to_localhost dst 127.0.0.0/8 0.0.0.0/32 ::1 ::\n"
                                    "acl to_linklocal dst 169.254.0.0/16 fe80::/10\n"
                                    "acl CONNECT method CONNECT\n";

static const char unsupported_types[] =
    "adaptation_service annotate_client annotate_transaction ca_cert client_connection_mark clientside_mark "
    "connections_encrypted dst_as eui64 ident ident_regex max_user_ip note random server_cert_fingerprint src_as "
    "urllogin user_cert";

/* The lists whose checks wait for what they lack. All others are fast. */
static const char slow_directives[] =
    "http_access adapted_http_access http_reply_access object_access ring_access cache "
    "always_direct never_direct url_rewrite_access store_id_access ssl_bump";

struct acl_entry {
    struct acl acl;
    bool is_in_fast_list;
    struct line_place place;
    struct acl_entry *same_bucket, *older;
};

static size_t bucket_of(struct span name)
{
    char storage[ACL_NAME_BYTES_MAX];
    struct text lower = TEXT_IN(storage);
    text_add_lower_case(&lower, span_first(name, sizeof(storage)));
    return hash_to_range(hash64(text_span(&lower), 0), ACL_BUCKETS);
}

struct acl *acls_find(const struct parser *parser, struct span name)
{
    for (struct acl_entry *entry = parser->acl_buckets[bucket_of(name)]; entry; entry = entry->same_bucket)
        if (span_equals_nocase(span_of(entry->acl.name), name))
            return &entry->acl;
    return NULL;
}

static struct acl *create_acl(struct parser *parser, struct span name, const struct acl_type *type)
{
    struct acl_entry *entry = arena_zeroed(&parser->stash->arena, sizeof(*entry));
    entry->acl.name = stash_string(parser->stash, name);
    entry->acl.type = type;
    entry->acl.stash = parser->stash;
    entry->acl.needs_login = type->traits & ACL_ON_LOGIN;
    entry->acl.values_are_known_good = parser->snapshot->is_replay;
    entry->place = parser->place;
    entry->same_bucket = parser->acl_buckets[bucket_of(name)];
    entry->older = parser->newest_acl;
    parser->newest_acl = parser->acl_buckets[bucket_of(name)] = entry;
    return &entry->acl;
}

static bool has_type(const struct acl *acl, const char *name)
{
    return strcmp(acl->type->name, name) == 0;
}

static bool read_condition(struct parser *parser, struct span name, struct rule *rule)
{
    bool negated = span_take_prefix(&name, SPAN("!"));
    struct acl *acl = acls_find(parser, name);
    if (!acl)
        return parser_error(parser, "there is no ACL named '%.*s'; define it above this line with: acl NAME TYPE VALUE",
                            SHOWN(name));
    if (parser->directive->parse != parse_acl &&
        parser_find_name(slow_directives, ' ', span_of(parser->directive->name)) < 0)
        CONTAINER_OF(acl, struct acl_entry, acl)->is_in_fast_list = true;
    *STASH_APPEND(parser->stash, rule->conditions, rule->condition_count) = (struct condition){ acl, negated };
    return true;
}

bool acls_read_conditions(struct parser *parser, struct rule *rule)
{
    rule->directive = parser->directive->name;
    rule->file = parser->place.file;
    rule->line = parser->place.line;
    for (struct span name; parser_next(parser, &name);)
        if (!read_condition(parser, name, rule))
            return false;
    return true;
}

void acls_read_line(struct parser *parser, struct rules *rules, uint64_t value)
{
    struct rule *rule = STASH_APPEND(parser->stash, rules->lines, rules->count);
    rule->value = value;
    acls_read_conditions(parser, rule);
}

void parse_rule(struct parser *parser, void *field)
{
    struct rules *rules = field;
    unsigned denies;
    if (!parser_choice(parser, "allow|deny", &denies))
        return;
    if (!parser_peek(parser).length)
        parser_reject(parser, SPAN_EMPTY, "at least one ACL, such as all");
    acls_read_line(parser, rules, 0);
    rules->lines[rules->count - 1].allows = !denies;
}

void parse_limit_rule(struct parser *parser, void *field)
{
    uint64_t bytes;
    if (parser_limit(parser, 1, &bytes))
        acls_read_line(parser, field, bytes);
}

static void read_group(struct parser *parser, struct acl *acl)
{
    if (has_type(acl, "all-of") && parser_peek(parser).length)
        acls_read_line(parser, &acl->members, 0);
    for (struct span name; parser_next(parser, &name);)
        read_condition(parser, name, STASH_APPEND(parser->stash, acl->members.lines, acl->members.count));
}

static bool read_helper_name(struct parser *parser, struct acl *acl)
{
    const struct helper_settings *helpers = &parser->config->helpers;
    struct span name = parser_word(parser);
    if (acl->external)
        return parser_error(parser, "ACL %s has its values already; give this one another name", acl->name);
    for (size_t i = 0; i < helpers->external_acl_type_count; i++)
        if (span_equals(span_of(helpers->external_acl_types[i]->name), name))
            acl->external = helpers->external_acl_types[i];
    if (!acl->external)
        return parser_error(parser, "there is no external_acl_type named '%.*s'; define it above this line",
                            SHOWN(name));
    const struct format *format = &acl->external->format;
    acl->needs_login = format_uses(format, FORMAT_LOGIN);
    acl->shows_path = format_uses(format, FORMAT_URL) || format_uses(format, FORMAT_CLIENT_URL) ||
                      format_uses(format, FORMAT_PATH) ||
                      format_uses(format, FORMAT_EXTERNAL_TAG); /* which another helper may have made of it */
    return true;
}

static const struct acl_type *read_type(struct parser *parser)
{
    struct span name = parser_word(parser);
    const struct acl_type *type = acl_type_find(name);
    if (type)
        return type;
    if (parser_find_name(unsupported_types, ' ', name) >= 0)
        parser_error(parser, "the ACL type %.*s is not supported; write the rule with a type from rockpool.conf(5)",
                     SPAN_ARGS(name));
    else if (!span_equals_nocase(name, SPAN("snmp_community")))
        parser_reject(parser, name, "an ACL type from rockpool.conf(5), such as src or dstdomain");
    else
        return acl_type_find(SPAN("tag")); /* for snmp_access, which has no effect */
    return NULL;
}

/* An ACL whose line was bad is still defined, so that the rules that use it add no errors of their own. */
void parse_acl(struct parser *parser, void *field)
{
    struct span name = parser_word(parser);
    if (name.length == 0 || name.length > ACL_NAME_BYTES_MAX || name.data[0] == '!') {
        parser_reject(parser, name, "a name");
        return;
    }
    const struct acl_type *type = read_type(parser);
    struct acl *acl = acls_find(parser, name);
    if (!acl)
        acl = create_acl(parser, name, type ? type : acl_type_find(SPAN("any-of")));
    if (!type)
        return;
    if (acl->type == &acl_manager_type && type == acl_type_find(SPAN("proto")) &&
        parser_take(parser, SPAN("cache_object")))
        return;
    if (!has_type(acl, type->name)) {
        parser_error(parser, "ACL %s already has the type %s; give this one another name", acl->name, acl->type->name);
        return;
    }
    if (!parser_peek(parser).length)
        parser_notice(parser, "this line gives ACL %s no values", acl->name);
    if (!type->values)
        read_group(parser, acl);
    else if (!has_type(acl, "external") || read_helper_name(parser, acl))
        acl_values_read(parser, acl);
}

/* Looks through groups for wanted. Gives up, and says yes, when the budget runs out or the groups go too deep. */
static bool reaches(const struct rules *rules, const struct acl *wanted, unsigned depth, size_t *budget)
{
    for (size_t i = 0; i < rules->count; i++) {
        for (size_t k = 0; k < rules->lines[i].condition_count; k++) {
            const struct acl *acl = rules->lines[i].conditions[k].acl;
            if (acl == wanted || depth == GROUP_DEPTH_MAX || --*budget == 0 ||
                reaches(&acl->members, wanted, depth + 1, budget))
                return true;
        }
    }
    return false;
}

bool acls_mention(const struct rules *rules, const struct acl *acl)
{
    return reaches(rules, acl, 0, &(size_t){ SIZE_MAX });
}

void acls_start(struct parser *parser)
{
    create_acl(parser, SPAN("manager"), &acl_manager_type);
    lines_read(parser, "built-in", span_of(built_in_acls));
}

static bool logins_ignore_case(const struct parser *parser)
{
    for (size_t i = 0; i < COUNT_OF(parser->auth_schemes); i++) {
        const struct auth_scheme *scheme = &parser->auth_schemes[i];
        if (scheme->program.arguments && scheme->kind == AUTH_BASIC && !scheme->case_sensitive)
            return true;
    }
    return false;
}

static void finish_acl(struct parser *parser, struct acl *acl)
{
    struct config *config = parser->config;
    if (acl->needs_login && !parser->auth_schemes[0].program.arguments && !parser->auth_schemes[1].program.arguments)
        parser_error(parser, "ACL %s needs a login, but nothing checks one; add: auth_param basic program PATH",
                     acl->name);
    if (reaches(&acl->members, acl, 1, &(size_t){ GROUP_MEMBERS_MAX }))
        parser_error(parser, "ACL %s contains itself, over %d others, or groups over %d deep", acl->name,
                     GROUP_MEMBERS_MAX, GROUP_DEPTH_MAX - 1);
    acl->ignore_case |= has_type(acl, "proxy_auth") && logins_ignore_case(parser);
    config->counts_connections |= has_type(acl, "maxconn");
    for (size_t i = 0; has_type(acl, "method") && i < acl->word_count; i++)
        config->purge_enabled |= span_equals_nocase(acl->words[i], SPAN("PURGE"));
    if (acl->type->values)
        acl_values_finish(parser, acl);
}

static void note_wanted_facts(struct config *config, const struct acl *acl)
{
    config->wants_destination |= has_type(acl, "dst") && !acl->no_lookups;
    config->wants_client_mac |= has_type(acl, "arp");
    for (size_t i = 0; i < acl->members.count; i++)
        for (size_t k = 0; k < acl->members.lines[i].condition_count; k++)
            note_wanted_facts(config, acl->members.lines[i].conditions[k].acl);
}

void acls_finish(struct parser *parser)
{
    for (struct acl_entry *entry = parser->newest_acl; entry; entry = entry->older) {
        parser->place = entry->place;
        finish_acl(parser, &entry->acl);
        if (entry->is_in_fast_list && parser->report->error_count == 0)
            note_wanted_facts(parser->config, &entry->acl);
    }
}
