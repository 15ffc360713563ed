/* The directives about name lookups, connections and how long to wait for them. */
#include "config/directives/network.h"

#include "base/files.h"
#include "config/directives/acls.h"
#include "config/reading/directives.h"
#include "config/reading/machine.h"

enum {
    DNS_PORT = 53
};

bool network_resolve(struct parser *parser, struct span host, struct ip_address *address)
{
    if (address_parse(span_equals_nocase(host, SPAN("localhost")) ? SPAN("127.0.0.1") : host, address))
        return true;
    if (!http_is_token(host) || !ascii_is_letter(host.data[0]))
        return parser_reject(parser, host, "an IP address or a host name");
    const char *problem;
    struct span found = machine_ask(parser, machine_addresses, stash_string(parser->stash, host), &problem);
    if (problem)
        return parser_error(parser, "cannot resolve %.*s: %s; write an IP address", SHOWN(host), problem);
    return address_parse(span_next_word(&found), address);
}

bool network_resolve_endpoint(struct parser *parser, struct span word, struct endpoint *endpoint)
{
    struct span host, port;
    if (!endpoint_split(word, &host, &port) || !endpoint_parse_port(port, &endpoint->port))
        return parser_reject(parser, word, "an address with a port from 1 to 65535");
    return network_resolve(parser, host, &endpoint->address);
}

static bool read_nameserver(struct span word, struct endpoint *server)
{
    struct span host, port;
    server->port = DNS_PORT;
    return address_parse(span_equals_nocase(word, SPAN("localhost")) ? SPAN("127.0.0.1") : word, &server->address) ||
           (endpoint_split(word, &host, &port) && address_parse(host, &server->address) &&
            endpoint_parse_port(port, &server->port));
}

static void parse_dns_nameservers(struct parser *parser, void *field)
{
    struct config *config = parser->config;
    do {
        struct span word = parser_word(parser);
        struct endpoint server;
        if (!read_nameserver(word, &server))
            parser_reject(parser, word, "an IP address");
        else if (config->nameserver_count == NAMESERVERS_MAX)
            parser_error(parser, "there can be at most %d name servers; remove some", NAMESERVERS_MAX);
        else
            *STASH_APPEND(parser->stash, config->nameservers, config->nameserver_count) = server;
    } while (parser_peek(parser).length);
}

static void parse_hosts_file(struct parser *parser, void *field)
{
    const char *path = NULL;
    parser->has_hosts_file = true;
    hosts_read(field, parser_path(parser, &path) && path ? machine_read(parser, "hosts file", path) : SPAN_EMPTY);
}

static void parse_uri_whitespace(struct parser *parser, void *field)
{
    unsigned choice;
    if (parser_choice(parser, parser->directive->syntax, &choice))
        *(enum uri_whitespace *)field = choice;
}

static const struct directive directives[] = {
    { "dns_nameservers", "ADDRESS[:PORT]...", parse_dns_nameservers, 0, NULL,
      "The name servers to ask instead of those in /etc/resolv.conf. There can be 16." },
    { "hosts_file", "PATH|none", parse_hosts_file, AT(hosts), NULL,
      "A file of names and addresses that rockpool uses without asking DNS. It is read whenever the configuration is. "
      "The default is /etc/hosts." },
    { "positive_dns_ttl", "TIME", parse_duration, AT(positive_dns_ttl_ms), "6 hours",
      "The longest time for which rockpool remembers an answer from DNS." },
    { "negative_dns_ttl", "TIME", parse_duration, AT(negative_dns_ttl_ms), "1 minute",
      "The longest time for which rockpool remembers that a name does not exist." },
    { "dns_timeout", "TIME", parse_timeout, AT(dns_timeout_ms), "30 seconds",
      "How long a request waits for a name lookup. A question that gets no reply is repeated for all of that time." },
    { "connect_timeout", "TIME", parse_timeout, AT(connect_timeout_ms), "1 minute",
      "How long rockpool tries to connect to an origin, over all its addresses together." },
    { "peer_connect_timeout", "TIME", parse_timeout, AT(peer_connect_timeout_ms), "30 seconds",
      "How long rockpool tries to connect to a parent, unless its cache_peer line has connect-timeout=." },
    { "forward_timeout", "TIME", parse_timeout, AT(forward_timeout_ms), "4 minutes",
      "How long rockpool tries to connect for one request, over all parents and the origin." },
    { "read_timeout", "TIME", parse_timeout, AT(read_timeout_ms), "15 minutes",
      "How long a response, an upload or a tunnel may stay silent." },
    { "write_timeout", "TIME", parse_timeout, AT(write_timeout_ms), "15 minutes",
      "How long a client may go without taking any of its response." },
    { "request_start_timeout", "TIME", parse_timeout, AT(request_start_timeout_ms), "5 minutes",
      "How long a new connection may wait before it sends its first byte." },
    { "request_timeout", "TIME", parse_timeout, AT(request_timeout_ms), "5 minutes",
      "How long a client may take to send the head of a request." },
    { "client_idle_pconn_timeout", "TIME", parse_timeout, AT(client_idle_pconn_timeout_ms), "2 minutes",
      "How long a client's connection is kept open between requests.", "persistent_request_timeout" },
    { "server_idle_pconn_timeout", "TIME", parse_timeout, AT(server_idle_pconn_timeout_ms), "1 minute",
      "How long an unused connection to an origin is kept open for reuse.", "pconn_timeout" },
    { "client_lifetime", "TIME", parse_timeout, AT(client_lifetime_ms), "1 day",
      "How long one request or tunnel may last, however busy it is." },
    { "client_persistent_connections", "on|off", parse_switch, AT(client_persistent_connections), "on",
      "With on, a client's connection stays open for further requests." },
    { "server_persistent_connections", "on|off", parse_switch, AT(server_persistent_connections), "on",
      "With on, connections to origins and parents stay open for further requests." },
    { "server_pconn_for_nonretriable", RULE_SYNTAX, parse_rule, AT(server_pconn_for_nonretriable), NULL,
      "Decides which requests may use an open connection to an origin although they have a body or are not "
      "idempotent. Without such lines, all may; in HTTP/1.1, only one that has been idle for at most a second. The "
      "ACLs never wait for a lookup." },
    { "server_http2", RULE_SYNTAX, parse_rule, AT(server_http2), NULL,
      "Decides which requests may use HTTP/2 to an origin or a parent that offers it in the TLS handshake. Without "
      "such lines, all may. The ACLs never wait for a lookup." },
    { "uri_whitespace", "strip|deny|allow|encode|chop", parse_uri_whitespace, AT(uri_whitespace), "strip",
      "Says what happens to raw spaces and tabs in the URL of an HTTP/1 request. The value strip removes them, encode "
      "writes them as %20 and %09, chop ends the URL at the first, deny answers with a 400, and allow sends them on as "
      "they are. The rules, the cache and the logs see the URL that is sent on. With allow, an origin may read that "
      "URL differently from the rules." },
    { 0 },
};

static void start(struct parser *parser)
{
    parser->config->server_http2.allows_when_empty = true;
    parser->config->server_pconn_for_nonretriable.allows_when_empty = true;
}

static void finish(struct parser *parser)
{
    if (!parser->has_hosts_file)
        hosts_read(&parser->config->hosts, machine_try(parser, files_read_text, "/etc/hosts"));
}

const struct topic network_topic = { "Connections", directives, start, finish };
