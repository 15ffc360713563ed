/* The directives about parents, and about how requests leave. */
#include "config/directives/acls.h"
#include "config/directives/network.h"
#include "config/directives/tls.h"

static bool option_selection(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    enum peer_selection *selection = field;
    if (*selection != PEER_FIRST_UP && *selection != option->least)
        return parser_error(
            parser, "a parent can be chosen in one way only; keep one of round-robin, carp, sourcehash and userhash");
    *selection = (enum peer_selection)option->least;
    return true;
}

static bool option_rings(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    static const unsigned rings[] = { PEER_RING_OLD, PEER_RING_NEW, PEER_RING_OLD | PEER_RING_NEW,
                                      PEER_RING_OLD | PEER_RING_NEW };
    int index = parser_find_name("1 2 1,2 2,1", ' ', value);
    if (index < 0)
        return option_reject(parser, option, value, "1, 2 or 1,2");
    *(unsigned *)field = rings[index];
    return true;
}

static bool option_login(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    struct peer *peer = field;
    if (span_equals(value, SPAN("PASS")) || span_equals(value, SPAN("PASSTHRU"))) {
        peer->login = span_equals(value, SPAN("PASS")) ? PEER_LOGIN_PASS : PEER_LOGIN_PASSTHRU;
        return true;
    }
    if (!span_contains(value, ':') || span_starts_with(value, SPAN("NEGOTIATE")))
        return parser_error(parser, "this login= is not supported; write USER:PASSWORD, *:PASSWORD, PASS or PASSTHRU");
    peer->login = span_take_prefix(&value, SPAN("*")) ? PEER_LOGIN_PER_USER : PEER_LOGIN_FIXED;
    struct text out = text_in_arena(&parser->stash->arena, value.length);
    for (const char *doubled; (doubled = strstr(value.data, "%%"));) {
        size_t before = (size_t)(doubled - value.data);
        text_add(&out, url_decode(span_first(value, before), &parser->stash->arena));
        text_add_byte(&out, '%');
        value = (struct span){ doubled + 2, value.length - before - 2 };
    }
    text_add(&out, url_decode(value, &parser->stash->arena));
    peer->credentials = text_span(&out);
    return true;
}

#define IN_PEER(member) offsetof(struct peer, member)

static const struct line_option peer_options[] = {
    { "name", option_text, IN_PEER(name) },
    { "default", option_switch, IN_PEER(is_default) },
    { "proxy-only", option_switch, IN_PEER(proxy_only) },
    { "round-robin weighted-round-robin", option_selection, IN_PEER(selection), PEER_ROUND_ROBIN },
    { "carp", option_selection, IN_PEER(selection), PEER_CARP },
    { "sourcehash", option_selection, IN_PEER(selection), PEER_SOURCE_HASH },
    { "userhash", option_selection, IN_PEER(selection), PEER_USER_HASH },
    { "weight", option_number, IN_PEER(weight), 1, INT32_MAX },
    { "ring", option_rings, IN_PEER(rings) },
    { "login", option_login },
    { "connect-timeout", option_number, IN_PEER(connect_timeout_seconds), 0, INT32_MAX },
    { "connect-fail-limit", option_number, IN_PEER(connect_fail_limit), 1, INT32_MAX },
    { "tls ssl", option_switch, IN_PEER(uses_tls) },
    { "no-query multicast-responder multicast-siblings closest-only background-ping htcp htcp-oldsquid basetime ttl "
      "no-digest digest-url no-netdb-exchange allow-miss no-delay no-tproxy connection-auth max-conn standby" },
    { "originserver forceddomain front-end-https", .refusal = "rockpool is a forward proxy, and has no accel mode" },
    { "carp-key",
      .refusal = "rockpool hashes the whole URL; remove the option, here and on the other proxies of the farm" },
    { "auth-no-keytab", .refusal = "rockpool has no Negotiate login" },
    { 0 },
};

static struct peer *find_peer(const struct forwarding_settings *forwarding, struct span name)
{
    for (size_t i = 0; i < forwarding->peer_count; i++)
        if (span_equals_nocase(span_of(forwarding->peers[i].name), name))
            return &forwarding->peers[i];
    return NULL;
}

static bool read_peer_address(struct parser *parser, struct peer *peer)
{
    struct span host = parser_word(parser);
    bool needs_brackets = span_contains(host, ':') && host.data[0] != '[';
    struct url url;
    if (url_parse_authority(
            span_of(stash_format(parser->stash, needs_brackets ? "[%.*s]:1" : "%.*s:1", SPAN_ARGS(host))),
            &parser->stash->arena, &url))
        return parser_reject(parser, host, "a host name or address");
    peer->name = stash_string(parser->stash, host);
    peer->host = stash_string(parser->stash, url.host);
    unsigned type;
    uint64_t port, query_port;
    if (!parser_choice(parser, "parent|sibling|multicast", &type) || !parser_number(parser, 1, UINT16_MAX, &port) ||
        !parser_number(parser, 0, UINT16_MAX, &query_port))
        return false;
    peer->is_sibling = type != 0;
    peer->port = (uint16_t)port;
    if (peer->is_sibling)
        parser_notice(parser, "only parents are used: rockpool has no ICP, HTCP or digests to ask a sibling with");
    else if (query_port)
        parser_notice(parser, "the ICP port of a cache_peer has no effect in rockpool");
    return true;
}

static bool check_peer(struct parser *parser, const struct forwarding_settings *forwarding, struct peer *peer)
{
    if (peer->rings && peer->selection != PEER_CARP)
        return parser_error(parser, "ring= is for CARP parents; add carp");
    if (find_peer(forwarding, span_of(peer->name)))
        return parser_error(parser,
                            "there is a cache_peer named %s already; give this one another with name=", peer->name);
    if (forwarding->peer_count == PEERS_MAX)
        return parser_error(parser, "there can be at most %d cache_peer lines; remove this one", PEERS_MAX);
    const struct tls_options *tls = &peer->tls;
    /* In Squid, any TLS option turns TLS on. */
    peer->uses_tls |= tls->certificate_pem.length || tls->authorities_pem.length || tls->revocations_pem.length ||
                      tls->ciphers || tls->options || tls->min_version || tls->domain || tls->no_default_authorities ||
                      tls->dont_verify_peer || tls->dont_verify_domain;
    return tls_options_finish(parser, &peer->tls);
}

static void parse_peer(struct parser *parser, void *field)
{
    struct forwarding_settings *forwarding = field;
    struct peer peer = {
        .weight = 1, .connect_fail_limit = 10, .access.allows_when_empty = true, .place = parser->place
    };
    if (read_peer_address(parser, &peer) &&
        options_read(parser, (struct option_target){ peer_options, &peer },
                     (struct option_target){ tls_client_options, &peer.tls }) &&
        check_peer(parser, forwarding, &peer))
        *STASH_APPEND(parser->stash, forwarding->peers, forwarding->peer_count) = peer;
    else
        parser->has_bad_peer = true;
}

static void parse_peer_access(struct parser *parser, void *field)
{
    struct span name = parser_word(parser);
    struct peer *peer = find_peer(field, name);
    if (peer)
        parse_rule(parser, &peer->access);
    else if (!parser->has_bad_peer)
        parser_error(parser, "there is no cache_peer named '%.*s'; define it above this line", SHOWN(name));
    parser->rest = peer ? parser->rest : SPAN_EMPTY;
}

static void parse_outgoing_address(struct parser *parser, void *field)
{
    struct forwarding_settings *forwarding = field;
    struct outgoing_address line = { 0 };
    if (network_resolve(parser, parser_word(parser), &line.address) && acls_read_conditions(parser, &line.when))
        *STASH_APPEND(parser->stash, forwarding->outgoing_addresses, forwarding->outgoing_address_count) = line;
}

static void parse_forwarded_for(struct parser *parser, void *field)
{
    unsigned index;
    if (parser_choice(parser, parser->directive->syntax, &index))
        *(enum forwarded_for *)field = (enum forwarded_for)index;
}

static const struct directive directives[] = {
    { "cache_peer", "HOST parent PORT 0 [OPTION...]", parse_peer, AT(forwarding), NULL,
      "Names a parent, which is another proxy to send requests through; see PARENTS. The 0 stands where Squid has an "
      "ICP port. There can be 1024 such lines." },
    { "cache_peer_access", "NAME " RULE_SYNTAX, parse_peer_access, AT(forwarding), NULL,
      "Decides which requests may use the parent of that NAME. The ACLs never wait for a lookup. A parent without such "
      "lines takes every request.",
      "cache_host_acl" },
    { "always_direct", RULE_SYNTAX, parse_rule, AT(forwarding.always_direct), NULL,
      "A request that these lines allow goes straight to its origin, and uses no parent." },
    { "never_direct", RULE_SYNTAX, parse_rule, AT(forwarding.never_direct), NULL,
      "A request that these lines allow must go through a parent, and fails if no parent takes it. If always_direct "
      "allows the request too, always_direct wins." },
    { "prefer_direct", "on|off", parse_switch, AT(forwarding.prefer_direct), "off",
      "With on, rockpool tries the origin first, and the parents only if that fails." },
    { "nonhierarchical_direct", "on|off", parse_switch, AT(forwarding.nonhierarchical_direct), "on",
      "With on, requests that a parent could not cache, such as POST and CONNECT, go straight to the origin, unless "
      "never_direct forbids it." },
    { "dead_peer_timeout", "TIME", parse_timeout, AT(forwarding.dead_peer_timeout_ms), "10 seconds",
      "How long a parent that is down is left alone before it is tried again." },
    { "tcp_outgoing_address", "ADDRESS [[!]ACL...]", parse_outgoing_address, AT(forwarding), NULL,
      "The local address from which rockpool connects to origins and parents. It uses the first line whose ACLs match "
      "and whose address is of the server's IP version. The ACLs never wait for a lookup." },
    { "forwarded_for", "on|off|transparent|delete|truncate", parse_forwarded_for, AT(forwarding.forwarded_for), "on",
      "Says what happens to the X-Forwarded-For field of a forwarded request. With on, rockpool adds the client's "
      "address, and with off it adds \"unknown\". With transparent it leaves the field alone, and with delete it "
      "removes the field. With truncate, the field holds only the client's address." },
    { "via", "on|off", parse_switch, AT(forwarding.via), "on",
      "With on, rockpool adds its name to the Via field of requests and responses." },
    { 0 },
};

static void finish(struct parser *parser)
{
    struct forwarding_settings *forwarding = &parser->config->forwarding;
    forwarding->never_direct.allows_in_doubt = true;
    unsigned named = 0;
    for (size_t i = 0; i < forwarding->peer_count; i++)
        named |= forwarding->peers[i].rings;
    forwarding->has_two_rings = named == (PEER_RING_OLD | PEER_RING_NEW);
    for (size_t i = 0; i < forwarding->peer_count; i++) {
        struct peer *peer = &forwarding->peers[i];
        if (peer->selection == PEER_CARP && (!peer->rings || !forwarding->has_two_rings))
            peer->rings = PEER_RING_OLD | PEER_RING_NEW;
    }
}

const struct topic forwarding_topic = { "Parents and forwarding", directives, NULL, finish };
