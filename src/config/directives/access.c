/* The directives that say who gets what. */
#include "config/directives/acls.h"
#include "config/reading/lines.h"

static void parse_body_limit(struct parser *parser, void *field)
{
    if (parser_limit(parser, 1, field) && *(uint64_t *)field == UINT64_MAX)
        *(uint64_t *)field = 0;
}

static void parse_head_limit(struct parser *parser, void *field)
{
    uint64_t *bytes = field;
    if (parser_size(parser, bytes) && *bytes > HTTP_HEAD_BYTES_MAX) {
        parser_notice(parser, "%s is lowered to 64 KB, the most that rockpool takes", parser->directive->name);
        *bytes = HTTP_HEAD_BYTES_MAX;
    }
}

static void parse_connection_limit(struct parser *parser, void *field)
{
    if (parser_take(parser, SPAN("-1")))
        *(uint64_t *)field = UINT64_MAX;
    else
        parser_number(parser, 0, UINT32_MAX, field);
}

static void parse_manager_password(struct parser *parser, void *field)
{
    struct access_settings *access = &parser->config->access;
    struct span word;
    if (!parser_string(parser, "a password", &word))
        return;
    const char *password = span_equals(word, SPAN("none")) ? "" : word.data;
    if (!parser_peek(parser).length)
        parser_reject(parser, SPAN_EMPTY, "the name of a page, or all");
    for (struct span action; parser_next(parser, &action);)
        *STASH_APPEND(parser->stash, access->manager_passwords, access->manager_password_count) =
            (struct manager_password){ arena_copy(&parser->stash->arena, action),
                                       span_equals(word, SPAN("disable")) ? NULL : password };
}

static void parse_upgrade_rule(struct parser *parser, void *field)
{
    struct access_settings *access = field;
    struct span protocol = parser_word(parser);
    size_t i = 0;
    while (i < access->upgrade_count && !span_equals_nocase(access->upgrades[i].protocol, protocol))
        i++;
    if (i == access->upgrade_count)
        STASH_APPEND(parser->stash, access->upgrades, access->upgrade_count)->protocol =
            arena_copy(&parser->stash->arena, protocol);
    parse_rule(parser, &access->upgrades[i].access);
}

static void parse_quoting(struct parser *parser, void *field)
{
    parser_switch(parser, &parser->quotes_enclose_values);
}

static const struct directive directives[] = {
    { "acl", "NAME TYPE [FLAG...] VALUE...", parse_acl, 0, NULL,
      "Names a test of a transaction; see ACCESS LISTS. More lines with the same name add values." },
    { "configuration_includes_quoted_values", "on|off", parse_quoting, 0, "off",
      "From here on, a quoted ACL value is the value itself, and a list file is written parameters(\"FILE\")." },
    { "http_access", RULE_SYNTAX, parse_rule, AT(http_access), NULL,
      "Who may ask for what. With no lines, everything is denied." },
    { "adapted_http_access", RULE_SYNTAX, parse_rule, AT(access.adapted_http_access), NULL,
      "A second check, of the request as url_rewrite_program has left it. With no lines, all pass.", "http_access2" },
    { "http_reply_access", RULE_SYNTAX, parse_rule, AT(access.http_reply_access), NULL,
      "Who may receive which responses, stored ones too. With no lines, all pass." },
    { "miss_access", RULE_SYNTAX, parse_rule, AT(access.miss_access), NULL,
      "Who may fetch what is not in the cache. Fast. With no lines, all may." },
    { "http_upgrade_request_protocols", "PROTOCOL|OTHER " RULE_SYNTAX, parse_upgrade_rule, AT(access), NULL,
      "Who may switch a connection to that protocol. Fast. Without a line for it or for OTHER, only WebSocket is "
      "allowed." },
    { "object_access", RULE_SYNTAX, parse_rule, AT(access.object_access), NULL,
      "Who may use an object_port. With no lines, localhost only." },
    { "ring_access", RULE_SYNTAX, parse_rule, AT(access.ring_access), NULL,
      "Which proxies in front of this one may have it take objects over from their old owner in a ring. With no lines, "
      "none." },
    { "proxy_protocol_access", RULE_SYNTAX, parse_rule, AT(access.proxy_protocol_access), NULL,
      "Who may connect to a port with require-proxy-header, and be believed about the client. Fast. With no lines, "
      "nobody." },
    { "follow_x_forwarded_for", RULE_SYNTAX, parse_rule, AT(access.follow_x_forwarded_for), NULL,
      "Whose X-Forwarded-For is believed, for up to 64 hops. Fast. With no lines, nobody's." },
    { "acl_uses_indirect_client", "on|off", parse_switch, AT(access.acl_uses_indirect_client), "on",
      "Rules see the client that follow_x_forwarded_for found." },
    { "host_verify_strict", "on|off", parse_switch, AT(access.host_verify_strict), "off",
      "Answers 409 to a request whose Host disagrees with its URL or with its intercepted destination." },
    { "reply_body_max_size", LIMIT_RULE_SYNTAX, parse_limit_rule, AT(access.reply_body_max_size), NULL,
      "Larger responses are refused, or cut off if their size was not known. Fast. The first line that matches "
      "counts." },
    { "request_body_max_size", "SIZE", parse_body_limit, AT(access.request_body_max_size), "0 KB",
      "Larger uploads are refused; 0 is no limit." },
    { "request_header_max_size", "SIZE", parse_head_limit, AT(access.request_header_max_size), "64 KB",
      "Larger request heads are refused. At most 64 KB." },
    { "reply_header_max_size", "SIZE", parse_head_limit, AT(access.reply_header_max_size), "64 KB",
      "Larger response heads are refused. At most 64 KB." },
    { "client_ip_max_connections", "NUMBER", parse_connection_limit, AT(access.client_ip_max_connections), "-1",
      "Further connections from one address are closed; -1 is no limit." },
    { "cachemgr_passwd", "PASSWORD|none|disable PAGE...", parse_manager_password, 0, NULL,
      "Guards pages under /squid-internal-mgr/, or all of them, with a Basic password." },
    { 0 },
};

static void start(struct parser *parser)
{
    struct access_settings *access = &parser->config->access;
    access->adapted_http_access.allows_when_empty = true;
    access->http_reply_access.allows_when_empty = true;
    access->miss_access.allows_when_empty = true;
    acls_start(parser);
}

static void finish(struct parser *parser)
{
    struct config *config = parser->config;
    if (config->access.object_access.count == 0)
        lines_read(parser, "built-in", SPAN("object_access allow localhost"));
    acls_finish(parser);
    config->counts_connections |= config->access.client_ip_max_connections != UINT64_MAX;
    config->access.mentions_manager =
        parser->report->error_count == 0 && acls_mention(&config->http_access, acls_find(parser, SPAN("manager")));
}

const struct topic access_topic = { "Access", directives, start, finish };
