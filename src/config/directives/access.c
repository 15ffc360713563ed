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
      "Gives a name to a test of a request, for other directives to use; see ACCESS LISTS. Further lines with the same "
      "name add values." },
    { "configuration_includes_quoted_values", "on|off", parse_quoting, 0, "off",
      "With on, a quoted value in the acl lines that follow is taken literally, and not as the name of a list file. A "
      "list file is then written parameters(\"FILE\")." },
    { "http_access", RULE_SYNTAX, parse_rule, AT(http_access), NULL,
      "Decides which requests the proxy serves. A denied request gets a 403. If there are no such lines, every request "
      "is denied." },
    { "adapted_http_access", RULE_SYNTAX, parse_rule, AT(access.adapted_http_access), NULL,
      "Checks each request a second time, after url_rewrite_program may have changed its URL. If there are no such "
      "lines, every request passes.",
      "http_access2" },
    { "http_reply_access", RULE_SYNTAX, parse_rule, AT(access.http_reply_access), NULL,
      "Decides whether a client may receive a response, from the origin or from the cache. If there are no such lines, "
      "every response passes." },
    { "miss_access", RULE_SYNTAX, parse_rule, AT(access.miss_access), NULL,
      "Decides which requests may go to an origin or a parent. A denied request gets a 403 unless the cache can answer "
      "it. The ACLs never wait for a lookup. If there are no such lines, every request is allowed." },
    { "http_upgrade_request_protocols", "PROTOCOL|OTHER " RULE_SYNTAX, parse_upgrade_rule, AT(access), NULL,
      "Decides who may switch a connection to PROTOCOL with the Upgrade field. OTHER stands for every protocol that "
      "has no line of its own. The ACLs never wait for a lookup. If no line covers a protocol, it is denied, unless it "
      "is WebSocket." },
    { "object_access", RULE_SYNTAX, parse_rule, AT(access.object_access), NULL,
      "Decides who may use an object_port. If there are no such lines, only localhost may." },
    { "ring_access", RULE_SYNTAX, parse_rule, AT(access.ring_access), NULL,
      "Decides which proxies in front of this one may tell it to copy a response from another node of a cluster; see "
      "ring= in PARENTS. Whoever is allowed can make it store anything under any URL. If there are no such lines, "
      "nobody is allowed." },
    { "proxy_protocol_access", RULE_SYNTAX, parse_rule, AT(access.proxy_protocol_access), NULL,
      "Decides which load balancers may connect to a port that has require-proxy-header. rockpool believes what they "
      "say about the client's address. The ACLs never wait for a lookup. If there are no such lines, nobody may "
      "connect." },
    { "follow_x_forwarded_for", RULE_SYNTAX, parse_rule, AT(access.follow_x_forwarded_for), NULL,
      "Decides which proxies are believed when they name their client in X-Forwarded-For. rockpool follows the field "
      "back through up to 64 allowed addresses. The ACLs never wait for a lookup. If there are no such lines, nobody "
      "is believed." },
    { "acl_uses_indirect_client", "on|off", parse_switch, AT(access.acl_uses_indirect_client), "on",
      "With on, ACLs test the client's address that follow_x_forwarded_for found. With off, they test the address that "
      "is directly connected." },
    { "host_verify_strict", "on|off", parse_switch, AT(access.host_verify_strict), "off",
      "Applies when a client has chosen the server's address itself, as with interception. With on, a request gets a "
      "409 if its Host or TLS server name does not resolve to that address." },
    { "reply_body_max_size", LIMIT_RULE_SYNTAX, parse_limit_rule, AT(access.reply_body_max_size), NULL,
      "A response with a larger body is refused, or is cut off if its size was not known in advance. The first line "
      "whose ACLs match applies. The ACLs never wait for a lookup." },
    { "request_body_max_size", "SIZE", parse_body_limit, AT(access.request_body_max_size), "0 KB",
      "A request with a larger body gets a 413. A size of 0 means no limit." },
    { "request_header_max_size", "SIZE", parse_head_limit, AT(access.request_header_max_size), "64 KB",
      "A request with a larger head gets a 431. The limit cannot be raised above the default." },
    { "reply_header_max_size", "SIZE", parse_head_limit, AT(access.reply_header_max_size), "64 KB",
      "If a response has a larger head, the client gets a 502. The limit cannot be raised above the default." },
    { "client_ip_max_connections", "NUMBER", parse_connection_limit, AT(access.client_ip_max_connections), "-1",
      "How many connections one client address may have open. Further ones are closed. The value -1 means no limit." },
    { "cachemgr_passwd", "PASSWORD|none|disable PAGE...", parse_manager_password, 0, NULL,
      "Protects the named pages under /squid-internal-mgr/ with a Basic password. The pages are counters, info and "
      "service_times, and all stands for every one. With none they need no password, and with disable they are not "
      "served." },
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
