/* The directives that open ports. */
#include "config/directives/network.h"
#include "config/directives/tls.h"
#include "config/reading/directives.h"
#include "config/reading/lines.h"

static bool option_keepalive(struct parser *parser, const struct line_option *option, struct span value, void *field)
{
    struct tcp_keepalive *keepalive = field;
    uint64_t *const times[] = { &keepalive->idle_seconds, &keepalive->interval_seconds, &keepalive->timeout_seconds };
    keepalive->enabled = true;
    for (size_t i = 0; i < COUNT_OF(times) && value.length; i++)
        if (!option_number(parser, option, span_cut(&value, ','), times[i]))
            return false;
    return !value.length || option_reject(parser, option, value, "at most three numbers of seconds");
}

#define IN_PORT(member) offsetof(struct port, member)

static const struct line_option port_options[] = {
    { "name", option_text, IN_PORT(name) },
    { "intercept transparent", option_switch, IN_PORT(intercept) },
    { "require-proxy-header", option_switch, IN_PORT(require_proxy_header) },
    { "ssl-bump sslBump", option_switch, IN_PORT(ssl_bump) },
    { "generate-host-certificates", option_switch, IN_PORT(generate_host_certificates) },
    { "dynamic_cert_mem_cache_size", option_number, IN_PORT(certificate_cache_bytes), 0, 1024 * GIB },
    { "tcpkeepalive", option_keepalive, IN_PORT(keepalive), 0, INT16_MAX },
    { "connection-auth no-connection-auth disable-pmtu-discovery worker-queues" },
    { "tproxy", .refusal = "rockpool does not pose as its clients; redirect with NAT and write intercept" },
    { "accel vhost no-vhost vport defaultsite protocol act-as-origin ignore-cc allow-direct",
      .refusal = "rockpool is a forward proxy, and has no accel mode" },
    { 0 },
};

static bool check_modes(struct parser *parser, const struct port *port)
{
    if (port->kind == PORT_OBJECT && (port->intercept || port->ssl_bump))
        return parser_error(parser, "an object_port can neither intercept nor bump; remove that option");
    if (port->kind == PORT_HTTPS && port->ssl_bump != port->intercept)
        return parser_error(parser, "on an https_port, intercept and ssl-bump go together; write both or neither");
    if ((port->kind == PORT_HTTPS || port->ssl_bump) && !port->tls.certificate_pem.length)
        return parser_error(parser, "this port needs a certificate; add tls-cert=FILE");
    return true;
}

static bool is_new_port(struct parser *parser, const struct port *port)
{
    const struct port *same = config_find_port(parser->config, &port->endpoint);
    if (same)
        return !parser->line_is_for_some_workers &&
               parser_error(parser, "%s:%u opens this port already; remove one of the lines", same->place.file,
                            same->place.line);
    return parser->config->port_count < PORTS_MAX ||
           parser_error(parser, "there can be at most %d ports; remove this one", PORTS_MAX);
}

static void read_port(struct parser *parser, enum port_kind kind)
{
    struct span word = parser_word(parser);
    struct port port = {
        .kind = kind,
        .name = stash_string(parser->stash, word),
        .generate_host_certificates = true,
        .certificate_cache_bytes = 4 * MIB,
        .place = parser->place,
    };
    if (!span_contains(word, ':') && !endpoint_parse_port(word, &port.endpoint.port))
        parser_reject(parser, word, "a port from 1 to 65535, alone or after an address");
    else if ((port.endpoint.port || network_resolve_endpoint(parser, word, &port.endpoint)) &&
             options_read(parser, (struct option_target){ port_options, &port },
                          (struct option_target){ tls_server_options, &port.tls }) &&
             check_modes(parser, &port) && tls_options_finish(parser, &port.tls) && is_new_port(parser, &port))
        *STASH_APPEND(parser->stash, parser->config->ports, parser->config->port_count) = port;
}

static void parse_http_port(struct parser *parser, void *field)
{
    read_port(parser, PORT_HTTP);
}

static void parse_https_port(struct parser *parser, void *field)
{
    read_port(parser, PORT_HTTPS);
}

static void parse_object_port(struct parser *parser, void *field)
{
    read_port(parser, PORT_OBJECT);
}

static const struct directive directives[] = {
    { "http_port", "[ADDRESS:]PORT [OPTION...]", parse_http_port, 0, NULL,
      "Opens a port for proxy requests; see PORT OPTIONS. Without an ADDRESS, the port is open on every IPv4 and IPv6 "
      "address. There can be 64 ports of all kinds together. If the file opens none, rockpool listens on "
      "127.0.0.1:3128.",
      "ascii_port" },
    { "https_port", "[ADDRESS:]PORT tls-cert=FILE [OPTION...]", parse_https_port, 0, NULL,
      "Opens a port for clients that connect to the proxy over TLS. With intercept and ssl-bump, the port takes TLS "
      "connections that NAT has redirected instead. See PORT OPTIONS and TLS OPTIONS." },
    { "object_port", "[ADDRESS:]PORT [OPTION...]", parse_object_port, 0, NULL,
      "Opens a port for the object API, through which programs keep their own files in the cache. The port uses TLS if "
      "the line has tls-cert=." },
    { 0 },
};

static void finish(struct parser *parser)
{
    if (parser->config->port_count == 0)
        lines_read(parser, "built-in", SPAN("http_port 127.0.0.1:3128"));
}

const struct topic port_topic = { "Ports", directives, NULL, finish, PER_WORKER_SHARED };
